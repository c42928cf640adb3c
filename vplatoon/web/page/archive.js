// What the archive's views share: asking the server, and choosing a day. And the view of a day.

const ASKED = new URLSearchParams(location.search);
const SEARCH_PAUSE_MS = 800;

const current = (isCurrent) => (isCurrent ? { "aria-current": "true" } : {});
const vehicleAddress = (id) => `vehicle?${new URLSearchParams({ id })}`;
const sentence = (text) => `${text[0].toUpperCase()}${plain(text.slice(1))}.`;

/** The server's answer. If there is none, the reason is put in `box`, and the result is null. */
async function ask(address, box = byId("detail")) {
  let problem = "the dashboard's server does not answer";
  try {
    const reply = await fetch(address);
    if (reply.status === 401) location.reload();
    const data = await reply.json();
    if (reply.ok) return data;
    problem = data.error;
  } catch {
    // The first words hold.
  }
  box.replaceChildren(html("p", { class: "empty", role: "alert" }, sentence(problem)));
  return null;
}

/** The data of this view. The list stays out of sight until it has come. */
async function askView(waiting) {
  document.querySelector("main").className = "wide";
  showMessage(waiting);
  return ask(`${DATA.view}.json?${ASKED}`);
}

function showList() {
  document.querySelector("main").className = "";
  offerDownload(`${DATA.view}.csv?${ASKED}`);
}

function showToolbar(content) {
  byId("toolbar").replaceChildren(content);
  byId("toolbar").hidden = false;
}

/** Show the archive's days as links, and settle on the last if the address names none. */
async function chooseDay() {
  const { days } = (await ask("archive.json")) ?? {};
  if (!days?.length) return;
  if (!ASKED.get("day")) {
    ASKED.set("day", days.at(-1).day);
    history.replaceState(null, "", `?${ASKED}${location.hash}`);
  }
  const weekday = (day) => new Date(day).toLocaleString("en", { weekday: "short", timeZone: "UTC" });
  showToolbar(html("div", { class: "days" }, days.map(({ day, sightings }) =>
    html("a", { href: `?day=${day}`, title: "A day in UTC", ...current(day === ASKED.get("day")) },
      `${weekday(day)} ${day}`, html("small", {}, counted(sightings, "sighting"))))));
  byId("toolbar").querySelector("[aria-current]")
    ?.scrollIntoView({ block: "nearest", inline: "center" });
}

/** The list of incidents is searched in the browser, so the access log has to be told. */
function reportSearch() {
  if (!DATA.has_archive) return;
  clearTimeout(reportSearch.timer);
  reportSearch.timer = setTimeout(() => {
    const terms = [...byId("search").value.matchAll(/"(.+?)"(?=\s|$)|\S+/g)]
      .map(([word, whole]) => ["term", whole ?? word]);
    if (terms.length) fetch(`searched.json?${new URLSearchParams(terms)}`).catch(() => {});
  }, SEARCH_PAUSE_MS);
}

async function startDays() {
  await chooseDay();
  const data = await askView("Finding this day's incidents…");
  if (!data) return;
  const cut = data.total > data.entries.length &&
    `the ${data.entries.length.toLocaleString("en")} highest scores of ` +
    `${counted(data.total, "incident")} · `;
  fill(byId("facts"), {}, [cut, data.source === "mined" ? "mined from the archive"
    : ["as the worker told them · ", html("a", { href: `?day=${data.day}&mined=1` }, "mine again")]]);
  showList();
  listenToIncidents();
  showIncidents(data.entries, data.overloads);
}
