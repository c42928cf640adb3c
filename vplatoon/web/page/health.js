// Each camera's health on one day. Those with a fault come first.

const trouble = ({ status, faults }) => (status !== "ok" ? 2 : faults.length ? 1 : 0);

function drawHours(hours) {
  const top = most(hours), bar = innerWidth > 820 ? 7 : 4, height = 22;
  return svg("svg", { width: 24 * bar, height, role: "img", "aria-label": "Sightings by hour" },
    hours.map((count, hour) => {
      const tall = count ? Math.max((count / top) * height, 2) : 1;
      return svg("rect",
        { x: hour * bar, y: height - tall, width: bar - 1, height: tall, class: count ? "" : "none" },
        svg("title", {}, `From ${hour}:00 UTC: ${counted(count, "sighting")}`));
    }));
}

function cameraRow(health) {
  const { site, camera, status, faults, note, sightings, per_hour, last_heard, lead } = health;
  const number = (text) => html("td", { class: "number spare" }, text);
  const said = status === "ok" && faults.length ? `was ${faults.join(", ")}` : status;
  return html("tr", {},
    html("td", {}, site !== "default" && [html("bdi", {}, plain(site)), " / "],
      html("bdi", {}, plain(camera))),
    html("td", {}, html("span", { class: `status ${["", "past", "fault"][trouble(health)]}` }, said),
      note && html("p", { class: "note" }, plain(note))),
    html("td", {}, drawHours(health.hours)),
    number(sightings.toLocaleString("en")),
    number(per_hour.toLocaleString("en", { maximumFractionDigits: per_hour < 10 ? 1 : 0 })),
    number(`${day(last_heard).slice(5)} ${clock(last_heard)}`),
    number(`${lead >= 0.5 ? "+" : lead <= -0.5 ? "−" : ""}${duration(Math.abs(lead))}`));
}

function showCameras({ cameras, day }) {
  const faulty = cameras.filter(trouble).length;
  const columns = ["Sightings", "Usual an hour", "Last heard", "Against the site's time"];
  byId("detail").replaceChildren(
    html("div", { class: "heading" },
      html("div", {},
        html("h2", {}, `${counted(cameras.length, "camera")}, ${faulty || "none"} with a fault`),
        html("p", { class: "note" }, "At the end of this day, judged over the week up to it.")),
      html("a", { href: `cameras.csv?day=${day}`, download: "" }, "CSV")),
    html("table", {},
      html("tr", {}, ["Camera", "Status", "By hour (UTC)"].map((name) => html("th", {}, name)),
        columns.map((name) => html("th", { class: "number spare" }, name))),
      cameras.map(cameraRow)));
}

async function startCameras() {
  await chooseDay();
  const data = await askView("Checking the cameras…");
  if (!data) return;
  if (!data.cameras.length) return showMessage("The archive has no sighting of this day.");
  data.cameras.sort((a, b) => trouble(b) - trouble(a) || a.site.localeCompare(b.site) ||
    a.camera.localeCompare(b.camera, "en", { numeric: true }));
  showCameras(data);
  onRedraw(() => showCameras(data));
}
