// Parallel coordinates, as SVG: plotly's need WebGL, and round every value to single precision.

const MOST_AXES = 60;
const [PARALLEL_HEIGHT, AXIS_TOP, AXIS_BOTTOM] = [360, 52, 350];

function textLines(lines, x, y, attributes) {
  return shape("text", attributes, ...lines.map((text, place) => shape("tspan", { x, y: y + 12 * place }, text)));
}

// The stretches of an axis that a limit allows.
function bands(scale, limit) {
  if (!limit) return [];
  if (!limit.places) return [[scale.at(limit.low), scale.at(limit.high)]];
  return limit.places.map(scale.at).filter((position) => position !== undefined).map((position) => [position - 0.4, position + 0.4]);
}

function parallelAxis(scale, x, room, changed) {
  const { column, range: [low, high], ticks } = scale;
  const within = (y) => Math.min(Math.max(y, AXIS_TOP), AXIS_BOTTOM);
  const height = (position) => within(AXIS_BOTTOM - ((AXIS_BOTTOM - AXIS_TOP) * (position - low)) / (high - low));
  const position = (y) => low + ((high - low) * (AXIS_BOTTOM - y)) / (AXIS_BOTTOM - AXIS_TOP);
  const band = (a, b) => shape("rect", { class: "band", x: x - 4, width: 8, y: Math.min(a, b) - 1, height: Math.abs(a - b) + 2 });
  const letters = Math.floor(room / 6.6);
  const heading = wrapped(title(column) + (scale.isLog ? ", log scale" : ""), letters, 3);
  const handle = shape("rect", { class: "handle", x: x - 12, width: 24, y: AXIS_TOP - 6, height: AXIS_BOTTOM - AXIS_TOP + 12 });
  const axis = shape("g", {},
    shape("title", {}, title(column)),
    shape("line", { x1: x, x2: x, y1: AXIS_TOP, y2: AXIS_BOTTOM }),
    ...bands(scale, state.limits.get(column)).map((ends) => band(...ends.map(height))),
    textLines(heading, x, AXIS_TOP - 12 * heading.length, { class: "heading" }),
    ...ticks.map(([at, text]) => {
      const lines = column.labels ? wrapped(text, 15, 3) : [text];
      return textLines(lines, x - 6, height(at) + 10 - 6 * lines.length, { class: "tick" });
    }),
    ...ticks.map(([at]) => shape("line", { x1: x - 3, x2: x, y1: height(at), y2: height(at) })),
    handle);
  handle.onpointerdown = (down) => {
    if (down.pointerType === "touch" || down.button) return; // A finger that drags is scrolling the page.
    const yOf = ({ clientY }) => within(clientY - axis.ownerSVGElement.getBoundingClientRect().top);
    const start = yOf(down);
    let drawn = axis.appendChild(band(start, start));
    handle.setPointerCapture(down.pointerId);
    handle.onpointermove = (move) => drawn.replaceWith(drawn = band(start, yOf(move)));
    handle.onpointerup = (up) => {
      const ends = [start, yOf(up)].map(position).sort((a, b) => a - b);
      setLimit(column, Math.abs(yOf(up) - start) > 3 && scale.limit(...ends));
      changed();
    };
  };
  return { axis, point: (row) => `${x},${height(scale.at(column.values[row])).toFixed(1)}` };
}

function drawParallel(changed) {
  const [plot, best, shown] = [byId("parallel"), knee(), shownRow()];
  const rows = [...new Set([...offeredRows(), shown])];
  const ticked = tickedColumns();
  const scales = ticked.slice(0, MOST_AXES).map((column) => scaleOf(column, rows));
  // An axis has its ticks on its left.
  const needs = scales.map(({ column, ticks }) => Math.max(66, ...ticks.map(([, text]) => 6.2 * Math.min(text.length, column.labels ? 15 : Infinity) + 14)));
  const total = needs.reduce((sum, need) => sum + need, 50);
  const width = Math.max(plot.parentElement.clientWidth, total);
  const spare = (width - total) / Math.max(scales.length - 1, 1);
  let x = -spare;
  const axes = scales.map((scale, place) =>
    parallelAxis(scale, (x += needs[place] + spare), Math.min(needs[place] + spare, (needs[place + 1] ?? 100) + spare, 104), changed));
  const faintness = (count) => ({ "stroke-opacity": Math.max(Math.min(100 / count, 1), 0.15) });
  const lines = (name, some, stroke, more) => shape("g", { class: name, stroke, ...faintness(some.length), ...more },
    ...some.map((row) => shape("polyline", { points: axes.map(({ point }) => point(row)).join(" ") })));
  const chosen = rows.filter(withinLimits);
  plot.replaceChildren(shape("svg", { width, height: PARALLEL_HEIGHT, role: "img", "aria-label": "The table of designs, as parallel coordinates" },
    lines("outside", rows.filter((row) => !withinLimits(row)), "#e6eaed"),
    lines("infeasible", chosen.filter((row) => !isFeasible(row)), INFEASIBLE),
    lines("dominated", chosen.filter((row) => isFeasible(row) && !isOnFront(row)), OTHER),
    lines("front", chosen.filter(isOnFront), "#5b93b8"),
    lines("shown", [shown], CURRENT, { "stroke-width": 4 }),
    lines("knee", best === null ? [] : [best], ACCENT, { "stroke-width": 2 }),
    ...axes.map(({ axis }) => axis)));
  byId("parallel-more").textContent = ticked.length > MOST_AXES ? `The first ${MOST_AXES} of the ticked columns are drawn.` : "";
}
