// A list of incidents beside the selected one: the live view, a past day, or a report.

const PAGE_ROWS = 100;

const state = {
  entries: new Map(),
  picked: location.hash.slice(1),  // until the user picks one, the top of the list is shown
  shown: undefined,
  rows: PAGE_ROWS,
  overloads: { count: 0, latest: [] },
};

function nothingToShow() {
  if (state.entries.size) return "No incident has such a vehicle or camera.";
  return DATA.view === "live" ? "No incidents yet. They appear here as they form."
    : "No incidents were found.";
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
  reportSearch();
  select(state.shown.incident.id);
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
    showOverloads(state.overloads);
  }
  if (changes.reset || changes.gone.length || changes.entries.length) show();
}

/** Show a finished list. */
function showIncidents(entries, overloads) {
  byId("order").querySelector("[value=open]")?.remove();
  apply({ reset: true, gone: [], entries, overloads });
}

function listenToIncidents() {
  byId("search").addEventListener("input", () => {
    state.rows = PAGE_ROWS;
    reportSearch();
    show();
  });
  byId("order").addEventListener("change", () => show());
  byId("more").addEventListener("click", () => {
    state.rows += 5 * PAGE_ROWS;
    show();
  });
  onRedraw(() => {
    for (const entry of state.entries.values()) delete entry.row;
    showOverloads(state.overloads);
    show({ redraw: true });
  });
  addEventListener("hashchange", () => select(location.hash.slice(1)));
}

function startReport() {
  const showFacts = () => {
    const span = DATA.span ? [period(...DATA.span)] : [];
    byId("facts").textContent = [...span, ...DATA.facts].join(" · ");
  };
  showFacts();
  onRedraw(showFacts);
  listenToIncidents();
  showIncidents(DATA.entries, DATA.overloads);
}
