// The page's state, and for the dashboard, keeping it up to date.

const PAGE_ROWS = 100;
const POLL_MS = 1000;
const TIMEOUT_MS = 8000;

const state = {
  entries: new Map(),
  picked: location.hash.slice(1),  // until the user picks one, the top of the list is shown
  shown: undefined,
  rows: PAGE_ROWS,
  overloads: { count: 0, latest: [] },
};

function nothingToShow() {
  if (state.entries.size) return "No incident has such a vehicle or camera.";
  return DATA.live ? "No incidents yet. They appear here as they form." : "No incidents were found.";
}

function show({ redraw = false } = {}) {
  const found = listed(state.entries.values(), byId("search").value, byId("order").value);
  const entry = found.find(({ incident }) => incident.id === state.picked) ?? found[0] ?? null;
  const open = found.filter((each) => each.open).length, total = state.entries.size;
  byId("count").textContent =
    (found.length < total ? `${found.length.toLocaleString("en")} of ` : "") +
    counted(total, "incident") + (open ? `, ${open} open` : "");
  byId("more").hidden = found.length <= state.rows;
  showRows(found.slice(0, state.rows), entry?.incident.id);
  if (redraw || !entry || entry !== state.shown) showDetail(entry, nothingToShow());
  state.shown = entry;
}

function select(id) {
  state.picked = id;
  history.replaceState(null, "", `#${id}`);
  byId("detail").scrollTop = 0;
  show();
}

function searchFor(name) {
  byId("search").value = `"${plain(name)}"`;
  select(state.shown.incident.id);
}

function showOverloads() {
  const { count, latest } = state.overloads, box = byId("overloads");
  box.hidden = !count;
  box.firstChild.textContent = `${counted(count, "overload")}: traffic was too dense to search ` +
    "in full, so incidents there may be incomplete. A lower eps or d, or a higher m, helps.";
  box.lastChild.replaceChildren(...latest.map(({ site, camera, start, end, objects_seen }) =>
    html("li", {}, `${site === "default" ? "" : `${plain(site)}, `}camera ${plain(camera)}, ` +
      `${period(start, end)}: ${counted(objects_seen, "vehicle")}`)));
}

function showFeed({ status, detail }) {
  const words = { waiting: "Connecting", live: "Live", ended: "Input ended", lost: "Feed lost" };
  const warning = status === "lost" ? `Feed lost: ${detail}. What is shown may be out of date.` : "";
  Object.assign(byId("feed"), { hidden: false, className: status });
  byId("lost").hidden = !warning;
  // Screen readers read these out at every change.
  if (byId("feed").textContent !== words[status]) byId("feed").textContent = words[status];
  if (byId("lost").textContent !== warning) byId("lost").textContent = warning;
}

function apply(changes) {
  if (changes.reset) state.entries.clear();
  for (const [id, heir] of changes.gone) {
    state.entries.delete(id);
    if (heir && state.picked === id) state.picked = heir;
  }
  for (const entry of changes.entries) state.entries.set(entry.incident.id, entry);
  if (changes.reset || changes.overloads.count !== state.overloads.count) {
    state.overloads = changes.overloads;
    showOverloads();
  }
  if (changes.reset || changes.gone.length || changes.entries.length) show();
}

async function follow(cursor) {
  let changes;
  try {
    const reply = await fetch(`changes?after=${cursor}`, { signal: AbortSignal.timeout(TIMEOUT_MS) });
    if (reply.status === 401) location.reload();
    changes = await reply.json();
  } catch {
    showFeed({ status: "lost", detail: "the dashboard's server does not answer" });
  }
  setTimeout(follow, POLL_MS, changes?.cursor ?? cursor);
  if (!changes) return;
  apply(changes);
  showFeed(changes.feed);
  const { alerts, as_of, silent_for } = changes;
  byId("facts").textContent = !alerts ? "" :
    `${counted(alerts, "alert")}, up to ${day(as_of)} ${clock(as_of)}` +
    (silent_for < 30 ? "" : ` · the last came ${duration(silent_for)} ago`);
}

function showReportFacts() {
  const span = DATA.span ? [period(...DATA.span)] : [];
  byId("facts").textContent = [...span, ...DATA.facts].join(" · ");
}

byId("search").addEventListener("input", () => {
  state.rows = PAGE_ROWS;
  show();
});
byId("order").addEventListener("change", () => show());
byId("more").addEventListener("click", () => {
  state.rows += 5 * PAGE_ROWS;
  show();
});
byId("zone").addEventListener("change", () => {
  for (const entry of state.entries.values()) delete entry.row;
  if (!DATA.live) showReportFacts();
  showOverloads();
  show({ redraw: true });
});
byId("list").addEventListener("keydown", (event) => {
  const side = { ArrowDown: "nextSibling", ArrowUp: "previousSibling" }[event.key];
  const row = side && event.target[side];
  if (!row) return;
  event.preventDefault();
  row.focus();
  row.click();
});
addEventListener("resize", () => show({ redraw: true }));
addEventListener("hashchange", () => select(location.hash.slice(1)));

if (DATA.live) {
  byId("order").value = "open";
  showFeed({ status: "waiting" });
  show();
  follow("");
} else {
  byId("order").querySelector("[value=open]").remove();
  showReportFacts();
  apply({ reset: true, gone: [], entries: DATA.entries, overloads: DATA.overloads });
}
