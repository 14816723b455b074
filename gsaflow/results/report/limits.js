// The reader's limits, and which columns are ticked.

// Any one of up to so many labels can be left out.
const MOST_LEFT_OUT = 50;
// For each column, functions that show its limit as it stands, and that empty its boxes.
const limitViews = new Map();

function boundsInput(column, say, changed) {
  const ends = ["least", "greatest"];
  const boxes = ends.map((end) => element("input", { type: "text", ariaLabel: `${end} ${column.name}`, autocomplete: "off", spellcheck: false }));
  const read = () => boxes.map((box) => readNumber(box.value, column.unit, extent(column, rowsBetween(0, data.results))));
  let typed; // The limit that the boxes' text stands for.
  const explain = () => {
    const found = read();
    const isCrossed = found[0].number > found[1].number;
    boxes.forEach((box, end) => (box.ariaInvalid = String(isCrossed || (Number.isNaN(found[end].number) && Boolean(found[end].message)))));
    say([...found.map(({ message }) => message), isCrossed && "The least is above the greatest."].filter(Boolean).join(" "));
  };
  for (const box of boxes) {
    box.oninput = () => {
      const [low, high] = read().map(({ number }, end) => (Number.isNaN(number) ? [-Infinity, Infinity][end] : number));
      setLimit(column, { low, high });
      typed = state.limits.get(column);
      explain();
      changed();
    };
  }
  const write = (limit) => {
    [limit?.low, limit?.high].forEach((end, place) => (boxes[place].value = Number.isFinite(end) ? unmistakable(end) : ""));
    typed = limit;
    explain();
  };
  const show = (limit, rows) => {
    const [least, most] = extent(column, rows);
    const digits = Math.min(Math.max(digitsFor(Math.max(-least, most), most - least, 2), 3), digitsOf(column));
    const ranges = [outward(least, Math.floor, digits), outward(most, Math.ceil, digits)];
    boxes.forEach((box, end) => (box.placeholder = exact(ranges[end])));
    if (limit !== typed) write(limit);
  };
  limitViews.set(column, { show, clear: () => write(undefined), hasText: () => boxes.some(({ value }) => value) });
  return boxes.map((box) => element("td", {}, box));
}

function labelInput(column, _, changed) {
  const all = [...column.labels.keys()];
  const offers = [
    ...column.labels.map((label, place) => [label, [place]]),
    ...(all.length > 2 && all.length <= MOST_LEFT_OUT ? column.labels : []).map((label, place) => [`all but ${label}`, all.filter((each) => each !== place)]),
  ];
  const several = element("option", { value: "several", hidden: true, disabled: true });
  const options = offers.map(([text], place) => new Option(cut(text, 120), place));
  const menu = element("select", { ariaLabel: column.name }, new Option("any", ""), ...options, several);
  menu.onchange = () => {
    setLimit(column, menu.value && { places: offers[menu.value][1] });
    changed();
  };
  const show = (limit) => {
    const offer = limit && offers.findIndex(([, places]) => String(places) === String(limit.places));
    several.text = `${limit?.places.length} of the options`;
    menu.value = !limit ? "" : offer < 0 ? "several" : offer;
  };
  limitViews.set(column, { show });
  return [element("td", { colSpan: 2 }, menu)];
}

function buildLimits(changed) {
  for (const column of columns) {
    const tick = element("input", { type: "checkbox" });
    tick.onchange = () => {
      state.ticked[tick.checked ? "add" : "delete"](column);
      changed();
    };
    const message = element("div", { className: "message", role: "status" });
    const inputs = (column.labels ? labelInput : boundsInput)(column, (text) => setText(message, text), changed);
    limitViews.get(column).tick = tick;
    byId("limits").append(
      line([element("td", {}, element("label", {}, tick, title(column))), ...inputs]),
      line([element("td", { colSpan: 3, className: "said" }, message)]));
  }
}

function clearLimitBoxes() {
  for (const { clear } of limitViews.values()) clear?.();
}

function drawLimits() {
  const rows = offeredRows();
  for (const [column, { show, tick }] of limitViews) {
    show(state.limits.get(column), rows);
    tick.checked = state.ticked.has(column);
  }
  setUsable("reset", state.limits.size > 0 || [...limitViews.values()].some(({ hasText }) => hasText?.()));
}
