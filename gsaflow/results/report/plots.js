// What the plots share, and the curves of a run.

const [INK, ACCENT, CURRENT, OTHER, FAINT] = ["#1f5f8b", "#c7364a", "#f0930d", "#7fa58f", "#d5dade"];
const [INFEASIBLE, PREDICTED] = ["#c9a9ae", "#7a3fb0"];
const FONT = { family: "system-ui, sans-serif", size: 12, color: "#1c252d" };
const QUIET = { responsive: true, displayModeBar: false };

// Plotly reads tags in any text, so every name and label goes through this.
const plain = (text, longest = 60) => cut(text, longest).replace(/[&<>%]/g, (character) => `&#${character.charCodeAt(0)};`);
const plainLines = (text, width, most) => wrapped(text, width, most).map((each) => plain(each, width + 1)).join("<br>");

function plotlyTicks(ticks, width) {
  const texts = ticks.map(([, text]) => plainLines(text, width, ticks.length > 5 ? 3 : 4));
  // Plotly drops a text that it has had already, and moves the later ones to the wrong ticks.
  const repeats = (text, place) => texts.slice(0, place).filter((each) => each === text).length;
  return {
    tickvals: ticks.map(([position]) => position),
    ticktext: texts.map((text, place) => text + "\u200b".repeat(repeats(text, place))),
  };
}

function drawCurve(id, curve, style) {
  byId(id).hidden = !curve;
  if (!curve) return null;
  const { x, y, axes } = curve;
  const { ticks } = scaleOf({ values: y }, [...y.keys()], style?.fill ? [0] : []);
  const layout = {
    font: FONT,
    xaxis: { title: { text: axes[0] }, rangemode: "tozero", fixedrange: true, exponentformat: "e" },
    yaxis: { title: { text: plain(axes[1], 30) }, fixedrange: true, automargin: true, ...plotlyTicks(ticks, 20) },
    margin: { l: 55, r: 10, t: 5, b: 40 },
  };
  return Plotly.newPlot(id, [{ x, y, mode: y.length > 1 ? "lines" : "markers", line: { color: INK }, ...style }], layout, QUIET);
}
