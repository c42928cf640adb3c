// The route on a plain map: cameras as dots, in metres east and north.

const POSITIONS = new Map(DATA.cameras.map(([name, x, y]) => [name, { name, x, y }]));
const MOST_NAMES = 16;
const SMALLEST_MAP_METRES = 500;

function drawArrow(from, to) {
  if (Math.hypot(to.x - from.x, to.y - from.y) < 26) return null;
  const angle = (Math.atan2(to.y - from.y, to.x - from.x) * 180) / Math.PI;
  const transform = `translate(${(from.x + to.x) / 2} ${(from.y + to.y) / 2}) rotate(${angle})`;
  return svg("path", { class: "arrow", d: "M6 0L-5 5L-5 -5Z", transform });
}

function drawRuler(size, scale) {
  const decade = 10 ** Math.floor(Math.log10(size / 3 / scale));
  const metres = [5, 2, 1].map((n) => n * decade).find((length) => length * scale <= size / 3);
  return [
    svg("path", { class: "ruler", d: `M12 ${size - 16}v5h${metres * scale}v-5` }),
    svg("text", { x: 18 + metres * scale, y: size - 10 },
      metres < 1000 ? `${metres} m` : `${metres / 1000} km`),
  ];
}

/** Names beside the stops, the ends first. A name with no free side is left out. */
function drawNames(stops, size) {
  const taken = stops.map(({ x, y }) => ({ x: x - 4, y: y - 4, width: 8, height: 8 }));
  const isFree = (a) => a.x > 2 && a.x + a.width < size - 2 && taken.every((b) =>
    a.x > b.x + b.width || b.x > a.x + a.width || a.y > b.y + b.height || b.y > a.y + a.height);
  const some = stops.filter((_, i) => i % Math.ceil(stops.length / MOST_NAMES) === 0);
  const distinct = new Map([stops[0], stops.at(-1), ...some].map((stop) => [stop.name, stop]));
  return [...distinct.values()].map(({ name, x, y }) => {
    const text = shortened(name, 14), width = 6.2 * text.length, height = 11;
    const box = [[7, -17], [7, 6], [-7 - width, -17], [-7 - width, 6]]
      .map(([dx, dy]) => ({ x: x + dx, y: y + dy, width, height })).find(isFree);
    if (!box) return null;
    taken.push(box);
    return svg("text", { class: "camera", x: box.x, y: box.y + 9 }, text);
  });
}

function drawMap(route, size) {
  const places = route.map((camera) => POSITIONS.get(camera)).filter(Boolean);
  const [xs, ys] = [places.map((place) => place.x), places.map((place) => place.y)];
  const span = Math.max(most(xs) - least(xs), most(ys) - least(ys), SMALLEST_MAP_METRES);
  const scale = (size * 0.76) / span;
  const [east, north] = [(least(xs) + most(xs)) / 2, (least(ys) + most(ys)) / 2];
  const project = ({ name, x, y }) =>
    ({ name, x: size / 2 + (x - east) * scale, y: size / 2 - (y - north) * scale });
  const dot = (kind, r, { name, x, y }) =>
    svg("circle", { class: kind, cx: x, cy: y, r }, svg("title", {}, plain(name)));
  const stops = places.map(project);
  const others = [...POSITIONS.values()].map(project)
    .filter(({ x, y }) => Math.min(x, y) > 4 && Math.max(x, y) < size - 4 && y < size - 24);
  return svg("svg", { width: size, height: size, role: "img", "aria-label": "Map of the route" },
    svg("rect", { class: "ground", width: size, height: size, rx: 6 }),
    others.slice(0, 5000).map((place) => dot("other", 2, place)),
    svg("polyline", { class: "way", points: stops.map(({ x, y }) => `${x},${y}`).join(" ") }),
    stops.slice(1).map((stop, before) => drawArrow(stops[before], stop)),
    stops.map((stop) => dot("stop", stops.length > MOST_NAMES ? 2.4 : 3.5, stop)),
    dot("stop first", 8, stops[0]),
    dot("stop last", 6, stops.at(-1)),
    drawNames(stops, size),
    drawRuler(size, scale));
}
