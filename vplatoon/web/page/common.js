// Ids are users' text. They enter the page only as text nodes and attribute values.

const byId = (id) => document.getElementById(id);
const DATA = JSON.parse(byId("data").textContent);

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else if (name.startsWith("--")) node.style.setProperty(name, value);
    else node.setAttribute(name, value);
  }
  for (const child of children.flat(2)) if (child) node.append(child);
  return node;
}

const html = (tag, attributes, ...children) =>
  fill(document.createElement(tag), attributes, children);
const svg = (tag, attributes, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

/** Control characters, and those that reverse the text around them, are shown as escapes. */
const plain = (text) =>
  text.replace(/[\p{Cc}\u202a-\u202e\u2066-\u2069]/gu, (character) =>
    "\\u" + character.charCodeAt(0).toString(16).padStart(4, "0"));

function shortened(text, length) {
  const characters = [...plain(text)];
  if (characters.length <= length) return characters.join("");
  const tail = Math.floor(length / 2);
  return `${characters.slice(0, length - tail - 1).join("")}…${characters.slice(-tail).join("")}`;
}

const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
const least = (numbers) => numbers.reduce((a, b) => Math.min(a, b), Infinity);
const most = (numbers) => numbers.reduce((a, b) => Math.max(a, b), -Infinity);

function duration(seconds) {
  const whole = Math.round(seconds), minutes = Math.round(seconds / 60);
  if (whole < 60) return `${whole} s`;
  if (whole < 600) return `${Math.floor(whole / 60)} min` + (whole % 60 ? ` ${whole % 60} s` : "");
  return minutes < 60 ? `${minutes} min` : `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
}

/** Small times count from the start of a recording, and have no date and no zone. */
const isDated = (time) => Math.abs(time) > 1e8;

function zoneOffset(time) {
  const local = byId("zone").value === "local" && isDated(time);
  return local ? -60 * new Date(time * 1000).getTimezoneOffset() : 0;
}

const isoTime = (time) => new Date((time + zoneOffset(time)) * 1000).toISOString();
const day = (time) => (isDated(time) ? isoTime(time).slice(0, 10) : "");

function clock(time) {
  if (isDated(time)) return isoTime(time).slice(11, 19);
  const size = Math.abs(time);
  return `${time < 0 ? "-" : ""}${Math.floor(size / 3600)}${isoTime(size).slice(13, 19)}`;
}

function period(start, end) {
  const lastDay = day(end) === day(start) ? "" : `${day(end)} `;
  return `${day(start)} ${clock(start)} to ${lastDay}${clock(end)}`.trim();
}

function verdict(score) {
  if (score >= DATA.levels.unlikely) return { level: "high", words: "Unlikely to be chance" };
  if (score >= DATA.levels.unusual) return { level: "middle", words: "Could be chance" };
  return { level: "low", words: "Like ordinary traffic" };
}

function scoreBadge(score) {
  const { level, words } = verdict(score);
  return html("span", { class: `score ${level}`, title: words }, score.toFixed(1));
}

function showOverloads({ count, latest }) {
  const box = byId("overloads");
  box.hidden = !count;
  box.firstChild.textContent = `${counted(count, "overload")}: traffic was too dense to search ` +
    "in full, so what is shown there may be incomplete. A lower eps or d, or a higher m, helps.";
  box.lastChild.replaceChildren(...latest.map(({ site, camera, start, end, objects_seen }) =>
    html("li", {}, `${site === "default" ? "" : `${plain(site)}, `}camera ${plain(camera)}, ` +
      `${period(start, end)}: ${counted(objects_seen, "vehicle")}`)));
}

/** Times depend on the chosen zone, and drawings on the width of the window. */
function onRedraw(redraw) {
  let width = innerWidth;
  byId("zone").addEventListener("change", redraw);
  addEventListener("resize", () => {
    // A phone changes the height at every scroll, as its address bar comes and goes.
    if (innerWidth !== width || innerWidth > 820) redraw();
    width = innerWidth;
  });
}

function offerDownload(address) {
  Object.assign(byId("download"), { href: address, hidden: false });
}
