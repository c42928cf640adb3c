// A vehicle's companions, and the regulars: a list of groups, each with the trips that it shared.
// A group is {site, objects, trips, key, badge, title, summary, facts}.

function searchForm(withVehicle) {
  const field = (label, name, attributes) => html("label", {}, label,
    html("input", { name, value: ASKED.get(name) ?? "", ...attributes }));
  return html("form", {},
    withVehicle && field("Plate or id", "id",
      { type: "search", required: "", autocomplete: "off", spellcheck: "false" }),
    field("First day (UTC)", "since", { type: "date" }),
    field("Last day", "until", { type: "date" }),
    field("Fewest vehicles", "m", { type: "number", min: 2 }),
    field("Fewest cameras", "k", { type: "number", min: 1 }),
    field("Within seconds", "eps", { type: "number", min: 0, step: "any" }),
    html("button", {}, "Search"));
}

/** Put what the server used into the fields that were left empty. */
function fillForm(values) {
  for (const input of byId("toolbar").querySelectorAll("input")) {
    input.value ||= values[input.name] ?? "";
  }
}

function tripButton(trip, isCurrent, onclick) {
  const { start, end, route } = trip;
  return html("button", { onclick, ...current(isCurrent) }, `${day(start)} ${clock(start)}`,
    html("small", {}, `${counted(route.length, "camera")} in ${duration(end - start)}`),
    html("small", {}, html("bdi", {}, shortened(route[0], 12)), " → ",
      html("bdi", {}, shortened(route.at(-1), 12))));
}

async function drawTrip(box, { site, objects }, trip) {
  const query = new URLSearchParams(ASKED);
  query.set("trip", JSON.stringify({ site, objects, start: trip.start, end: trip.end }));
  trip.entry ??= await ask(`trip.json?${query}`, box);
  if (trip.entry && box.isConnected) drawEntry(box, trip.entry);
}

function showGroup(group, place, onTrip) {
  const box = html("div", {}), { site, trips } = group;
  const facts = [...group.facts(), site !== "default" && `site ${plain(site)}`];
  byId("detail").replaceChildren(
    html("div", { class: "heading" },
      html("div", {}, html("h2", {}, group.objects.flatMap((name, i) =>
        [i > 0 && (i + 1 < group.objects.length ? ", " : " and "), html("bdi", {}, plain(name))])),
        html("p", { class: "note" }, facts.filter(Boolean).join(" · "))),
      group.score !== undefined && html("div", { class: "verdict" }, scoreBadge(group.score),
        html("div", {}, html("b", {}, verdict(group.score).words),
          html("p", { class: "note" }, "given how much each is on the road")))),
    html("h3", { class: "trips-title" }, counted(trips.length, "shared trip")),
    html("div", { class: "trips" },
      trips.map((trip, i) => tripButton(trip, i === place, () => onTrip(i)))),
    box);
  const strip = box.previousSibling, chosen = strip.children[place];
  strip.scrollLeft = chosen.offsetLeft - strip.offsetLeft - strip.clientWidth / 2;
  drawTrip(box, group, trips[place]);
}

/** The part of the address after # names the selected group and its trip. */
function showGroups(groups, total, noun, overloads) {
  let rows = PAGE_ROWS;
  const go = (group, trip) => {
    history.replaceState(null, "", `#${new URLSearchParams({ with: group.key, trip: trip + 1 })}`);
    draw();
  };
  const row = (group) => html("button",
    { class: "row", "data-id": group.key, onclick: () => go(group, 0) },
    group.badge(), html("b", {}, group.title), html("span", { class: "when" }, "last"),
    html("span", { class: "who" }, group.summary),
    html("span", { class: "when" }, day(group.last).slice(5) || clock(group.last)));

  function draw() {
    const picked = new URLSearchParams(location.hash.slice(1));
    const term = byId("search").value.trim().toLowerCase();
    const found = groups.filter(({ title }) => title.toLowerCase().includes(term));
    const group = found.find(({ key }) => key === picked.get("with")) ?? found[0];
    byId("count").textContent =
      (found.length < total ? `${found.length.toLocaleString("en")} of ` : "") + counted(total, noun);
    byId("more").hidden = found.length <= rows;
    showRows(found.slice(0, rows), group?.key, row);
    showOverloads(overloads);
    if (!group) return showMessage(`No ${noun} has such an id.`);
    const place = group.key === picked.get("with") ? Number(picked.get("trip")) - 1 : 0;
    showGroup(group, group.trips[place] ? place : 0, (trip) => go(group, trip));
  }

  showList();
  byId("order").hidden = true;
  Object.assign(byId("search"), { placeholder: "Filter by id", ariaLabel: "Filter by id" });
  byId("search").addEventListener("input", () => {
    reportSearch();
    draw();
  });
  byId("more").addEventListener("click", () => {
    rows += 5 * PAGE_ROWS;
    draw();
  });
  addEventListener("hashchange", draw);
  onRedraw(() => {
    for (const group of groups) delete group.row;
    draw();
  });
  draw();
}

const keyOf = (site, objects) => (site === "default" ? objects : [site, ...objects]).join(",");

function asCompanion(vehicle, companion) {
  const { object, site, occasions, steps, gap, first, last } = companion;
  const summary = `${counted(steps, "camera")} together, ${duration(gap)} apart`;
  return {
    site, last, summary, trips: companion.trips, objects: [vehicle, object],
    key: keyOf(site, [object]), title: plain(object),
    badge: () => html("span", {
      class: `score ${occasions > 1 ? "middle" : "low"}`, title: counted(occasions, "occasion"),
    }, `${occasions}×`),
    facts: () => [counted(occasions, "occasion"), summary, period(first, last)],
  };
}

async function startVehicle() {
  showToolbar(searchForm(true));
  if (!ASKED.get("id")) {
    document.querySelector("main").className = "wide";
    byId("toolbar").querySelector("input").focus();
    return showMessage("Give a plate or an id to see who travelled with that vehicle. " +
      "Searches are written to the access log.");
  }
  const data = await askView("Looking for its companions…");
  if (!data) return;
  fillForm(data.options);
  const name = html("bdi", {}, plain(ASKED.get("id")));
  if (!data.sightings) return showMessage("The archive has no sighting of ", name, " in this period.");
  const showFacts = () => {
    byId("facts").textContent = `${counted(data.sightings, "sighting")}, ${period(...data.span)}`;
  };
  showFacts();
  onRedraw(showFacts);
  showOverloads(data.overloads);
  if (!data.total) {
    return showMessage("Nobody travelled with ", name, ". Fewer cameras or more seconds find more.");
  }
  const groups = data.groups.map((companion) => asCompanion(data.object, companion));
  showGroups(groups, data.total, "companion", data.overloads);
}

function asRegular(regular) {
  const { objects, site, occasions, score, first, last } = regular;
  const summary = `${counted(objects.length, "vehicle")}, ${counted(occasions, "occasion")}`;
  return {
    ...regular, summary, key: keyOf(site, objects), title: objects.map(plain).join(", "),
    badge: () => scoreBadge(score),
    facts: () => [summary, period(first, last)],
  };
}

async function startRegulars() {
  showToolbar(searchForm(false));
  const data = await askView("Mining these days. On a busy site this can take a minute…");
  if (!data) return;
  DATA.levels = data.levels;
  fillForm({ ...data, ...data.options });
  showOverloads(data.overloads);
  if (data.total) return showGroups(data.groups.map(asRegular), data.total, "group", data.overloads);
  showMessage("No group travelled together more often than chance explains. " +
    "A longer period may show some.");
}
