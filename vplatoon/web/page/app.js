// Start the view that the address names.

const VIEWS = {
  report: { start: startReport },
  live: { start: startLive, tab: "Live", address: ".", offered: DATA.has_feed },
  days: { start: startDays, tab: "Days", address: "days", offered: true },
  vehicle: { start: startVehicle, tab: "Vehicle", address: "vehicle", offered: true },
  regulars: { start: startRegulars, tab: "Regulars", address: "regulars", offered: true },
  cameras: { start: startCameras, tab: "Cameras", address: "cameras", offered: true },
};

function showTabs() {
  const links = Object.entries(VIEWS).filter(([, view]) => view.offered).map(([name, view]) =>
    html("a", { href: view.address, ...current(name === DATA.view) }, view.tab));
  byId("tabs").append(...links);
  byId("tabs").hidden = false;
  document.title = `${VIEWS[DATA.view].tab} · ${document.title}`;
}

byId("list").addEventListener("keydown", (event) => {
  const side = { ArrowDown: "nextSibling", ArrowUp: "previousSibling" }[event.key];
  const row = side && event.target[side];
  if (!row) return;
  event.preventDefault();
  row.focus();
  row.click();
});

if (DATA.has_archive) showTabs();
VIEWS[DATA.view].start();
