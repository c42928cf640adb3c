// The selected incident.

const COLOURS = 10;

function highlight(index) {
  for (const line of document.querySelectorAll(".vehicle")) {
    line.classList.toggle("dim", index !== null && line.dataset.member !== String(index));
  }
}

function membersOf(incident) {
  return [...incident.core, ...incident.occasional].map((name, index) => {
    const core = index < incident.core.length;
    const marking = {
      "--colour": core ? `var(--v${index % COLOURS})` : "var(--faint)",
      "data-member": index,
      onmouseenter: () => highlight(index),
      onmouseleave: () => highlight(null),
    };
    const seen = incident.passes.filter((enters) => enters[index] !== null).length;
    return { name, index, core, seen, marking };
  });
}

function memberChips(heading, members, steps) {
  const chips = members.map(({ name, index, seen, marking }) =>
    html(DATA.has_archive ? "a" : "button", {
      class: "member", ...marking,
      ...(DATA.has_archive ? { href: vehicleAddress(name) } : { onclick: () => searchFor(name) }),
      title: `With the group at ${seen} of ${steps} cameras. Click for its ` +
        (DATA.has_archive ? "companions." : "other incidents."),
      onfocus: () => highlight(index), onblur: () => highlight(null),
    }, html("bdi", {}, plain(name)), html("small", {}, `${seen}/${steps}`)));
  const row = { class: `members ${heading.toLowerCase()}`, hidden: "" };
  if (chips.length) delete row.hidden;
  return html("div", row, html("span", {}, heading), chips);
}

function detailHeading({ incident, open }) {
  const { core, route, start, end, score, site, platoons, id } = incident;
  const facts = [
    `${period(start, end)} (${duration(end - start)})`,
    site !== "default" && `site ${plain(site)}`,
    platoons > 0 && counted(platoons, "platoon"),
    `incident ${id}`,
  ];
  return html("div", { class: "heading" },
    html("div", {},
      html("h2", {}, `${counted(core.length, "vehicle")} past ${counted(route.length, "camera")}`),
      html("p", { class: "note" },
        open && [html("b", { class: "open" }, "Open"), " · "], facts.filter(Boolean).join(" · "))),
    html("div", { class: "verdict" }, scoreBadge(score),
      html("div", {}, html("b", {}, verdict(score).words),
        html("p", { class: "note" }, "against other traffic on this route"))));
}

function mapCard(route) {
  const unknown = [...new Set(route)].filter((camera) => !POSITIONS.has(camera));
  const drawn = route.some((camera) => POSITIONS.has(camera));
  const names = unknown.slice(0, 5).map(plain).join(", ") + (unknown.length > 5 ? ", …" : "");
  const card = html("section", { id: "map", class: "card" }, html("h3", {}, "Route"),
    drawn && html("p", { class: "note" }, "From green to red. North is up."),
    unknown.length > 0 && html("p", { class: "note" }, `No coordinates for ${names}`));
  return { card, drawn };
}

/** The incident with a row for each camera that saw only some of the core, and so is no step. */
function withSkipped({ incident, skipped = [] }) {
  const route = [...incident.route], passes = [...incident.passes], aside = route.map(() => false);
  for (const [after, camera, enters] of [...skipped].reverse()) {
    route.splice(after + 1, 0, camera);
    passes.splice(after + 1, 0, [...enters, ...incident.occasional.map(() => null)]);
    aside.splice(after + 1, 0, true);
  }
  return { ...incident, route, passes, aside };
}

/** Add an entry's vehicles, diagram and map to `box`, which must be on the page. */
function drawEntry(box, entry, onCamera) {
  const { incident } = entry, members = membersOf(incident), steps = incident.route.length;
  const diagram = html("section", { id: "diagram", class: "card" },
    html("h3", {}, "Cameras against time"),
    html("p", { class: "note" }, "● seen · ○ missed, or not with the group",
      entry.skipped?.length > 0 && " · (camera) skipped by the route"));
  const drawing = withSkipped(entry), map = POSITIONS.size ? mapCard(drawing.route) : null;
  box.append(
    memberChips(incident.id ? "Core" : "Vehicles", members.filter((member) => member.core), steps),
    memberChips("Occasional", members.filter((member) => !member.core), steps),
    html("div", { class: "cards" }, diagram, map?.card));
  const inside = (card) => card.querySelector("h3").clientWidth;
  const above = diagram.getBoundingClientRect().bottom + byId("detail").scrollTop + scrollY;
  const room = Math.max(innerHeight - above - 24, 300);
  diagram.append(drawDiagram(drawing, members, inside(diagram), room, onCamera));
  if (map?.drawn) map.card.append(drawMap(drawing.route, inside(map.card)));
}

function showMessage(...words) {
  byId("detail").replaceChildren(html("p", { class: "empty" }, words));
}

function showDetail(entry, nothingToShow) {
  if (!entry) return showMessage(nothingToShow);
  const box = byId("detail"), scrolled = box.scrollTop, { reason } = entry.incident;
  box.replaceChildren(detailHeading(entry));
  if (reason) box.append(html("p", { class: "reason" }, plain(reason)));
  drawEntry(box, entry, searchFor);
  box.scrollTop = scrolled;
}
