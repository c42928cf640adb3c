// The list of incidents: search, order and rows. An entry is {incident, open}.

const ORDERS = {
  score: () => 0,
  open: (a, b) => b.open - a.open,
  newest: (a, b) => b.incident.start - a.incident.start,
  size: (a, b) => b.incident.core.length - a.incident.core.length,
  length: (a, b) => b.incident.route.length - a.incident.route.length,
};

/** Every word must be part of a vehicle's or camera's id, or all of one if it is in quotes. */
function matcher(query) {
  const terms = [...query.toLowerCase().matchAll(/"(.+?)"(?=\s|$)|\S+/g)]
    .map(([word, whole]) => (whole ? `\n${whole}\n` : word));
  return (entry) => terms.every((term) => mentions(entry, term));
}

function mentions(entry, term) {
  const { core, occasional, route, site, id } = entry.incident;
  entry.text ??= `\n${[...core, ...occasional, ...route].map(plain).join("\n")}\n`.toLowerCase();
  // Parts of the incident's id or of its site would match many a short word by accident.
  return entry.text.includes(term) || [id, site.toLowerCase()].includes(term.trim());
}

function listed(entries, query, order) {
  return [...entries].filter(matcher(query)).sort((a, b) =>
    ORDERS[order](a, b) || b.incident.score - a.incident.score ||
    b.incident.start - a.incident.start);
}

function listRow({ incident, open }) {
  const { id, core, route, start, score } = incident;
  return html("button", { class: "row", "data-id": id, onclick: () => select(id) },
    scoreBadge(score),
    html("b", {}, `${counted(core.length, "vehicle")}, ${counted(route.length, "camera")}`),
    html("span", { class: "when" }, clock(start)),
    html("span", { class: "who" }, core.slice(0, 8).map(plain).join(", ")),
    open ? html("span", { class: "state open" }, "open")
      : html("span", { class: "when" }, day(start).slice(5)));
}

/** Rows that have not changed stay where they are, so that a click or the focus is not lost. */
function showRows(entries, selected, rowOf = listRow) {
  const list = byId("list"), focused = document.activeElement?.dataset.id;
  const rows = entries.map((entry) => (entry.row ??= rowOf(entry))), wanted = new Set(rows);
  for (const row of [...list.children]) if (!wanted.has(row)) row.remove();
  rows.forEach((row, place) => {
    if (list.children[place] !== row) list.insertBefore(row, list.children[place] ?? null);
    row.setAttribute("aria-current", row.dataset.id === selected);
    if (row.dataset.id === focused) row.focus({ preventScroll: true });
  });
}
