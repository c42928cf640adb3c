// The live view, which asks the server every second what has changed.

const POLL_MS = 1000;
const TIMEOUT_MS = 8000;

function showFeed({ status, detail }) {
  const words = { waiting: "Connecting", live: "Live", ended: "Input ended", lost: "Feed lost" };
  const said = words[status] ?? "No broker";
  const warning = status === "lost" ? `Feed lost: ${detail}. What is shown may be out of date.` : "";
  Object.assign(byId("feed"), { hidden: false, className: status });
  byId("lost").hidden = !warning;
  // Screen readers read these out at every change.
  if (byId("feed").textContent !== said) byId("feed").textContent = said;
  if (byId("lost").textContent !== warning) byId("lost").textContent = warning;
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

function startLive() {
  byId("order").value = "open";
  offerDownload("incidents.csv");
  listenToIncidents();
  showFeed({ status: "waiting" });
  show();
  follow("");
}
