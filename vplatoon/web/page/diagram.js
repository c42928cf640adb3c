// The time-space diagram: a row per camera, a line per vehicle. Beside it, the same lines with
// the group's own progress taken out, since on a long route they would lie on top of each other.

const TICK_SECONDS = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 21600, 86400];
const MOST_MARKS = 12000;

function median(numbers) {
  const sorted = [...numbers].sort((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

/** When the group passed each step, allowing for the usual places of those that were missed. */
function middlesOf({ passes, core }) {
  const middle = (enters, usual) => {
    const times = enters.map((time, i) => (time === null ? null : time - (usual[i] ?? 0)));
    const ofCore = times.slice(0, core.length).filter((time) => time !== null);
    return median(ofCore.length ? ofCore : times.filter((time) => time !== null));
  };
  const rough = passes.map((enters) => middle(enters, []));
  const usual = core.map((_, i) => median(
    passes.flatMap((enters, step) => (enters[i] === null ? [] : [enters[i] - rough[step]]))));
  return passes.map((enters) => middle(enters, usual));
}

/** A member's points from its first step to its last. A missed one lies between its neighbours. */
function trace(incident, member, middles) {
  const seen = incident.passes.flatMap((enters, step) =>
    enters[member.index] === null ? [] : [{ step, lag: enters[member.index] - middles[step] }]);
  if (!seen.length) return [];
  const points = [];
  for (let step = seen[0].step, next = 0; step <= seen.at(-1).step; step++) {
    if (seen[next].step < step) next++;
    const after = seen[next], before = seen[after.step > step ? next - 1 : next];
    const share = after === before ? 0 : (step - before.step) / (after.step - before.step);
    const lag = before.lag + share * (after.lag - before.lag);
    points.push({ step, lag, time: middles[step] + lag, missed: after.step !== step });
  }
  return points;
}

/** One half of the diagram: its scale, and its ticks at round values of `value + offset`. */
function panel({ values, left, right, spacing, offset = 0, label, ...rest }) {
  const pad = Math.max((most(values) - least(values)) * 0.04, 1);
  const low = least(values) - pad, high = most(values) + pad;
  const x = (value) => left + ((value - low) / (high - low)) * (right - left);
  const wanted = ((high - low) * spacing) / (right - left);
  const every = TICK_SECONDS.find((tick) => tick >= wanted) ?? Math.ceil(wanted / 86400) * 86400;
  const ticks = [];
  for (let at = Math.ceil((low + offset) / every) * every - offset; at <= high; at += every) {
    ticks.push({ x: x(at), text: label(at, every) });
  }
  return { x, ticks, left, right, ...rest };
}

function drawAxes({ ticks, left, right, title }, rows, bottom) {
  return [
    svg("text", { x: (left + right) / 2, y: 12, "text-anchor": "middle" }, title),
    svg("path", { class: "grid", d: rows.map((y) => `M${left} ${y}H${right}`).join("") }),
    ...ticks.flatMap(({ x, text }) => [
      svg("path", { class: "grid", d: `M${x} 38V${bottom}` }),
      svg("text", { x, y: 32, "text-anchor": "middle" }, text),
    ]),
  ];
}

function drawVehicle(incident, member, points, { x, field }, rows, radius) {
  const at = (point) => `${x(point[field]).toFixed(1)} ${rows[point.step]}`;
  const legs = { seen: "", unseen: "" };
  points.slice(1).forEach((point, before) => {
    const kind = point.missed || points[before].missed ? "unseen" : "seen";
    legs[kind] += `M${at(points[before])}L${at(point)}`;
  });
  const marks = points.filter((point) => (point.missed ? member.core : radius)).map((point) => {
    const where = `${plain(member.name)} at ${plain(incident.route[point.step])}`;
    const centre = { cx: x(point[field]), cy: rows[point.step] };
    return point.missed
      ? svg("circle", { class: "missed", ...centre, r: radius + 1.2 },
          svg("title", {}, `${where}: not seen with the group`))
      : svg("circle", { class: "pass", ...centre, r: member.core ? radius : radius - 1 },
          svg("title", {}, `${where}: ${clock(point.time + 1e-4)}`));
  });
  return svg("g", { class: `vehicle ${member.core ? "core" : "occasional"}`, ...member.marking },
    svg("path", { d: legs.seen }), svg("path", { class: "unseen", d: legs.unseen }), marks);
}

function drawDiagram(incident, members, width, height, onCamera) {
  const steps = incident.route.length;
  const rowHeight = Math.max(12, Math.min(56, Math.floor((height - 70) / Math.max(steps - 1, 1))));
  const rows = incident.route.map((_, step) => 52 + step * rowHeight), bottom = rows.at(-1) + 14;
  const middles = middlesOf(incident);
  const traces = members.map((member) => trace(incident, member, middles)), points = traces.flat();
  const names = incident.route.map((camera) => shortened(camera, width < 500 ? 9 : 18))
    .map((name, step) => (incident.aside[step] ? `(${name})` : name));
  const left = 16 + 7 * most(names.map((name) => name.length));
  const split = left + (width - left) * 0.58;
  const panels = [
    panel({
      title: "Time", field: "time", values: points.map((point) => point.time),
      left, right: split - 14, spacing: 60, offset: zoneOffset(incident.start),
      label: (time, every) =>
        every < 60 || !isDated(time) ? clock(time) : clock(time).slice(0, -3),
    }),
    panel({
      title: "Seconds ahead (−) or behind (+)", field: "lag",
      values: points.map((point) => point.lag), left: split + 14, right: width - 12, spacing: 36,
      label: (lag) => (lag > 0 ? `+${lag}` : lag < 0 ? `−${-lag}` : "0"),
    }),
  ];
  if (width < 500) panels[1].title = "Seconds behind";
  const radius = points.length > MOST_MARKS ? 0 : rowHeight > 20 ? 3.8 : 2.7;
  const label = `Time-space diagram of ${counted(members.length, "vehicle")}`;
  const frame = { width, height: bottom + 4, class: rowHeight < 16 ? "dense" : "" };
  return svg("svg", { ...frame, role: "img", "aria-label": label },
    names.map((name, step) =>
      svg("text", { class: "camera", x: left - 10, y: rows[step] + 4, "text-anchor": "end",
                    onclick: () => onCamera?.(incident.route[step]) },
        name, svg("title", {}, plain(incident.route[step])))),
    panels.map((each) => drawAxes(each, rows, bottom)),
    panels.map((each) =>
      members.map((member, i) => drawVehicle(incident, member, traces[i], each, rows, radius))
        .reverse()));
}
