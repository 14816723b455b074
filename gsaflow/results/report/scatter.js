// The scatter of two or three columns. Its legend is text above it, so that it covers nothing.

// Okabe and Ito's colours, which people with any kind of colour vision can tell apart.
const PALETTE = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#000000", "#b8ac1e"];
const [UNCOLOURED, BARS] = ["#8d979f", "#7fa6c2"];
const GLYPHS = { circle: "●", square: "■", star: "★", diamond: "◆", "diamond-open": "◇", "circle-open": "○", x: "✖" };
// Failed calls share a cross if they are in one of so many parts of each axis.
const CROSS_PARTS = 40;
const MOST_BARS = 200;

const scatterAxes = () => [state.axes.x, state.axes.y, state.axes.z].filter(Boolean);
let scatterScales = [];

const byAxis = (scales, of, key = (axis) => axis) => Object.fromEntries(scales.map((scale, i) => [key("xyz"[i]), of(scale, i)]));

// For each axis, the [low, high] of each point, or nothing.
function errorBars(scales, middles, intervals, color) {
  return byAxis(scales, (scale, i) => {
    const reach = (end) => intervals[i].map((ends, place) => (ends ? Math.abs(scale.at(ends[end]) - scale.at(middles[i][place])) : 0));
    return { visible: intervals[i].some(Boolean), arrayminus: reach(0), array: reach(1), color, thickness: 1, width: 0 };
  }, (axis) => `error_${axis}`);
}

function doubtOf({ values, intervals, errors }, row) {
  return intervals?.[row] ?? (errors?.[row] ? [values[row] - errors[row], values[row] + errors[row]] : null);
}

function dots(scales, name, rows, marker, more) {
  return {
    name,
    ...byAxis(scales, ({ at, column }) => rows.map((row) => at(column.values[row]))),
    customdata: rows,
    hovertext: rows.map((row) =>
      [`Design ${data.ids[row]}`, ...scales.map(({ column }) => `${plain(column.name)}: ${plain(fullText(column, row))}`)].join("<br>")),
    marker,
    ...more,
  };
}

// A bound points the way in which the truth lies.
function symbolsOf(scales, rows) {
  const ways = [["left", "", "right"], ["down", "", "up"]];
  return rows.map((row) => {
    const way = scales.length < 3 && scales.map(({ column }, i) => ways[i][side(column, row) + 1]).find(Boolean);
    return way ? `triangle-${way}` : "circle";
  });
}

// A colour for each of the commonest labels, or a ramp for numbers.
function colouring(column, rows) {
  const known = rows.filter((row) => column.values[row] !== null);
  const absent = known.length < rows.length ? [absence(column)] : [];
  const keyFor = (names) => (names.length ? [[`${column.name}: ${names.join(" or ")}`, UNCOLOURED]] : []);
  if (column.labels || column.isChoice) {
    const counts = new Map();
    for (const row of known) counts.set(column.values[row], (counts.get(column.values[row]) ?? 0) + 1);
    const commonest = [...counts.keys()].sort((a, b) => counts.get(b) - counts.get(a)).slice(0, PALETTE.length).sort((a, b) => a - b);
    const colourOf = (value) => PALETTE[column.labels?.length <= PALETTE.length ? value : commonest.indexOf(value)] ?? UNCOLOURED;
    const rest = counts.size > commonest.length ? [counted(counts.size - commonest.length, "other")] : [];
    const keys = commonest.map((value) => [`${column.name}: ${column.labels?.[value] ?? value}`, colourOf(value)]);
    return { keys: [...keys, ...keyFor([...rest, ...absent])], marker: (some) => ({ color: some.map((row) => colourOf(column.values[row])) }) };
  }
  const { at, range: [cmin, cmax], ticks } = scaleOf(column, known);
  const colorbar = { title: { text: plain(title(column), 40), side: "right" }, thickness: 10, xpad: 4, ...plotlyTicks(ticks, 20) };
  const colourOf = (value) => (value === null ? UNCOLOURED : at(value));
  return {
    keys: keyFor(absent),
    coloraxis: { cmin, cmax, colorscale: "Viridis", colorbar, showscale: known.length > 0 },
    marker: (some) => ({ color: some.map((row) => colourOf(column.values[row])), coloraxis: "coloraxis" }),
  };
}

function crosses(scales) {
  const groups = new Map();
  for (const row of failedRows) {
    const key = scales.map(({ at, column, range: [low, high] }) => Math.round((CROSS_PARTS * (at(column.values[row]) - low)) / (high - low))).join();
    groups.set(key, [...(groups.get(key) ?? []), row]);
  }
  const all = [...groups.values()];
  const inside = all.map((rows) => rows.filter(withinLimits).length);
  const color = inside.map((count) => (count ? FONT.color : UNCOLOURED));
  const story = (rows) => [
    `${counted(rows.length, "failed call")}: ${cut(rows.map((row) => data.ids[row]).join(", "), 40)}`,
    ...[...new Set(rows.map(causeOf))].slice(0, 3).map((cause) => plainLines(cause, 40, 3)),
  ].join("<br>");
  return dots(scales, "failed", all.map(([row]) => row), { color, size: 9, symbol: "x" }, {
    mode: "markers+text",
    text: all.map(({ length }, place) => (inside[place] && inside[place] < length ? `${inside[place]} of ${length}` : length > 1 ? String(length) : "")),
    textposition: "top right",
    textfont: { color },
    cliponaxis: false,
    hovertext: all.map(story),
    key: [`failed: ${failureCount()}`, FONT.color, "x"],
  });
}

function predictedPoint(scales, { at, intervals }) {
  const middles = scales.map(({ column }) => [at(column)]);
  return {
    name: "prediction, not a result",
    ...byAxis(scales, (scale, i) => [scale.at(middles[i][0])]),
    ...errorBars(scales, middles, scales.map(({ column }) => [intervals(column)]), PREDICTED),
    marker: { color: PREDICTED, size: 13, symbol: "diamond-open", line: { width: 2 } },
    hoverinfo: "skip",
  };
}

function resultTraces(scales, rows, tint) {
  const chosen = rows.filter(withinLimits);
  const group = (name, some, color, size, isTinted) => {
    const [symbol, isPlain] = [symbolsOf(scales, some), !isTinted || !tint];
    const values = scales.map(({ column }) => some.map((row) => column.values[row]));
    const doubts = scales.map(({ column }) => some.map((row) => doubtOf(column, row)));
    const hasBars = isTinted && doubts.flat().filter(Boolean).length <= MOST_BARS * scales.length;
    const sizes = symbol.map((each) => (each === "circle" ? size : size + 4));
    const marker = { size: sizes, symbol, opacity: 1, line: { width: 0 }, ...(isPlain ? { color } : tint.marker(some)) };
    return dots(scales, name, some, marker, {
      ...(hasBars && errorBars(scales, values, doubts, BARS)),
      key: isPlain ? [name, color] : [`${name} (${color === INK ? "large" : "small"} dots)`, UNCOLOURED],
    });
  };
  const isLead = (row) => isOnFront(row) && (!hasOneObjective || data.leaders > 1);
  return [
    group("outside your limits", rows.filter((row) => !withinLimits(row)), FAINT, 6, false),
    group("infeasible", chosen.filter((row) => !isFeasible(row)), INFEASIBLE, 5, !hasFront),
    group(hasOneObjective ? "feasible" : BEHIND, chosen.filter((row) => isFeasible(row) && !isLead(row)), OTHER, hasOneObjective ? 7 : 5, true),
    group(hasOneObjective ? "tied" : "front", chosen.filter(isLead), INK, hasOneObjective ? 10 : 8, true),
  ];
}

function drawLegend(traces, tint) {
  const bounds = traces.some(({ marker }) => [marker.symbol].flat().some((symbol) => symbol?.startsWith("triangle")));
  const keys = [
    ...traces.filter(({ name }) => name).map(({ key, name, marker }) => key ?? [name, marker.color, marker.symbol]),
    ...(bounds ? [["a bound: the truth lies that way", UNCOLOURED, "▼"]] : []),
    ...(traces.some((trace) => trace.customdata && ["x", "y", "z"].some((axis) => trace[`error_${axis}`]?.visible))
      ? [[data.isEstimated ? "an estimate's 95% interval, or a standard error" : "a standard error", BARS, "┼"]] : []),
    ...(tint?.keys ?? []),
  ];
  byId("legend").replaceChildren(...keys.map(([name, color, symbol = "circle"]) =>
    element("li", {}, element("span", { style: `color: ${color}`, ariaHidden: "true" }, GLYPHS[symbol] ?? symbol), cut(name, 200))));
}

function drawScatter() {
  const [axes, best, shown] = [scatterAxes(), knee(), shownRow()];
  const isSolid = axes.length === 3;
  const rows = [...new Set([...offeredRows(), shown])];
  const starts = data.start === null ? [] : [data.start];
  const guess = plottedPrediction(axes);
  const all = [...rows, ...starts, ...(state.withFailed ? failedRows : [])];
  const alsoInView = (column) => [...rows.flatMap((row) => doubtOf(column, row) ?? []), ...(guess ? [guess.at(column)] : [])];
  const scales = (scatterScales = axes.map((column) => scaleOf(column, all, alsoInView(column))));
  const tint = state.axes.colour && colouring(state.axes.colour, rows.filter((row) => withinLimits(row) && (isFeasible(row) || !hasFront)));
  const marked = [...starts, ...(best === null ? [] : [best])];
  const unclicked = { hoverinfo: "skip" };
  const traces = [
    ...resultTraces(scales, rows, tint),
    dots(scales, "start", starts, { color: FONT.color, size: 11, symbol: "square" }, unclicked),
    dots(scales, KNEE, marked.slice(starts.length), { color: ACCENT, size: 15, symbol: isSolid ? "diamond" : "star" }, unclicked),
    dots(scales, "shown", [shown], { color: CURRENT, size: 22, symbol: "circle-open", line: { width: 2.5 } }, unclicked),
    ...(state.withFailed ? [crosses(scales)] : []),
    ...(guess ? [predictedPoint(scales, guess)] : []),
    // Of the markers under the mouse plotly takes the smallest, which would be one that the star hides.
    dots(scales, "", marked, { size: 1, color: ACCENT, opacity: 0 }),
  ].filter(({ x }) => x.length);
  drawLegend(traces, tint);

  const { clientWidth } = byId("scatter");
  const halved = (size) => (Array.isArray(size) ? size.map(halved) : size / 2);
  const drawn = traces.map(({ key, marker, ...trace }) => ({
    type: isSolid ? "scatter3d" : "scatter",
    mode: "markers",
    hoverinfo: "text",
    unselected: { marker: { opacity: marker.opacity ?? 1 } },
    marker: { ...marker, size: isSolid ? halved(marker.size) : marker.size },
    ...trace,
  }));
  const layouts = byAxis(scales, ({ column, range, ticks, isLog }, i) => ({
    title: { text: plain(title(column) + (isLog ? ", log scale" : ""), 44) },
    type: "linear",
    range,
    fixedrange: true,
    zeroline: false,
    automargin: true,
    ...plotlyTicks(ticks, !column.labels ? 24 : i || isSolid ? 14 : Math.max(Math.floor((clientWidth - 130) / ticks.length / 7), 14)),
  }), (axis) => `${axis}axis`);
  // Plotly fits the scene to the plot's height, so a narrow plot needs a more distant camera.
  const far = Math.max(1, 560 / clientWidth);
  const angle = 0.65 + (state.turns * Math.PI) / 12;
  const camera = { eye: { x: 2.14 * far * Math.cos(angle), y: 2.14 * far * Math.sin(angle), z: 0.9 * far }, center: { z: -0.2 } };
  // A finger that drags is scrolling the page.
  const canDrag = !matchMedia("(pointer: coarse)").matches;
  const layout = {
    ...(isSolid ? { scene: { ...layouts, aspectmode: "cube", camera } } : { ...layouts, dragmode: canDrag && "select", selections: [] }),
    ...(tint?.coloraxis && { coloraxis: tint.coloraxis }),
    font: FONT,
    hovermode: "closest",
    showlegend: false,
    margin: isSolid ? { l: 0, r: 0, t: 0, b: 0 } : { l: 50, r: 14, t: 8, b: 45 },
    uirevision: isSolid ? `the reader's camera at ${angle}` : Math.random(),
  };
  const ways = !canDrag ? "Tap a design." : "Click a design, or step through them with the arrow keys. "
    + (isSolid ? "Drag to turn it, or hold Shift with ← or →." : "Drag a box to set limits.");
  byId("scatter-hint").textContent = ways + (hasWebGL || objectives.length < 3 ? "" : " A third axis needs WebGL, which is off in this browser.");
  return Plotly.react("scatter", drawn, layout, QUIET);
}

// Right and left go through the selection by the x axis, and up and down by the y axis.
function neighbour(key) {
  const [axis, step] = { ArrowRight: ["x", 1], ArrowLeft: ["x", -1], ArrowUp: ["y", 1], ArrowDown: ["y", -1] }[key] ?? [];
  if (!axis) return undefined;
  const [{ values }, shown] = [state.axes[axis], shownRow()];
  const rows = [...new Set([...selection(), shown])].sort((a, b) => (values[a] ?? -Infinity) - (values[b] ?? -Infinity) || a - b);
  return rows[rows.indexOf(shown) + step] ?? shown;
}
