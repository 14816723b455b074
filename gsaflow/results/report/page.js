// Linking the views: every control changes the state, and all are then drawn from it.

const MOST_PINNED = 6;
let drawing = Promise.resolve();
let due = false;

// Plotly must not be redrawn from within its own events, nor while it is still drawing.
function drawPlots() {
  if (due) return;
  due = true;
  document.body.ariaBusy = "true";
  drawing = drawing.then(() => new Promise(requestAnimationFrame)).then(async () => {
    due = false;
    drawParallel(changed);
    await drawScatter();
  }).catch(reportError).then(() => (document.body.ariaBusy = String(due)));
}

function drawTexts() {
  const rows = selection();
  setText(byId("count"), `${grouped(rows.length)} of ${counted(offeredRows().length, "design")} selected`);
  setUsable("download", rows.length > 0);
  setUsable("show-knee", knee() !== null);
  byId("others").checked = state.withOthers;
  byId("failed").checked = state.withFailed;
  for (const id of MENUS) byId(id).value = state.axes[id] ? columns.indexOf(state.axes[id]) : "";
  drawLimits();
  drawDesign();
  drawWhatIf();
  keepingFocus(() => {
    drawTable(rows, sortBy, chooseAndReveal);
    drawPinned(unpin);
  });
}

function redraw() {
  drawTexts();
  drawPlots();
}

function changed(changes) {
  Object.assign(state, changes);
  writeLink();
  redraw();
}

function sortBy(column) {
  state.order = { column, sign: state.order.column === column ? -state.order.sign : 1 };
  writeLink();
  drawTexts();
}

// On a narrow screen the design's panel is elsewhere, so the page goes there, and offers the way back.
function chooseAndReveal(row, origin = `row-${row}`) {
  changed({ chosen: row });
  const [{ top }, style] = [byId("design-panel").getBoundingClientRect(), getComputedStyle(byId("design-panel"))];
  if (style.position === "sticky") scrollBy(0, Math.min(top - parseFloat(style.top), 0));
  if (style.position === "sticky" || (top >= 0 && top + 200 <= innerHeight)) return;
  byId("back").hidden = false;
  byId("back").textContent = origin === "scatter" ? "Back to the plot" : "Back to the table";
  byId("back").onclick = () => {
    byId("back").hidden = true;
    goTo(byId(origin) ?? byId("table-title"), "center");
  };
  goTo(byId("design-title"));
}

function togglePin() {
  const row = shownRow();
  if (state.pinned.includes(row)) changed({ pinned: state.pinned.filter((each) => each !== row) });
  else if (state.pinned.length >= MOST_PINNED) notify(`Design ${data.ids[row]} is not pinned: ${MOST_PINNED} are the most. Unpin one first.`);
  else {
    changed({ pinned: [...state.pinned, row] });
    notify(`Design ${data.ids[row]} is pinned, above the table of designs.`);
  }
}

function unpin(row) {
  const place = state.pinned.indexOf(row);
  changed({ pinned: state.pinned.filter((each) => each !== row) });
  (byId(`unpin-${state.pinned[place] ?? state.pinned.at(-1)}`) ?? byId("table-title")).focus();
}

// Failed calls have only their variables, so the scatter turns to those for as long as they are shown.
let axesBeforeFailures = null;

function showFailures(withFailed) {
  const turns = withFailed && scatterAxes().some(({ isVariable }) => !isVariable);
  const turned = { x: variables[0], y: variables[1] ?? objectives[0], colour: state.axes.colour };
  const axes = turns ? turned : axesBeforeFailures ?? state.axes;
  axesBeforeFailures = turns ? state.axes : null;
  changed({ withFailed, axes });
}

function listenToScatter() {
  byId("scatter").on("plotly_click", ({ points: [{ customdata: row }] }) => {
    if (row >= data.results) notify(`Call ${data.ids[row]} failed: ${causeOf(row)}`);
    else if (row !== undefined) chooseAndReveal(row, "scatter");
  });
  byId("scatter").on("plotly_selected", (box) => {
    if (!box?.range) return;
    scatterScales.forEach(({ column, limit }, axis) => setLimit(column, limit(...[...box.range["xy"[axis]]].sort((a, b) => a - b))));
    changed();
  });
  byId("scatter").onkeydown = (event) => {
    const row = event.altKey || event.metaKey ? undefined : neighbour(event.key);
    const turn = event.shiftKey && state.axes.z && { ArrowLeft: 1, ArrowRight: -1 }[event.key];
    if (turn) changed({ turns: state.turns + turn });
    else if (row !== undefined) changed({ chosen: row });
    else if (event.key === "Enter") goTo(byId("design-title"));
    else return;
    event.preventDefault();
  };
}

function download(rows, name) {
  const href = URL.createObjectURL(new Blob([csv(rows)], { type: "text/csv" }));
  element("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

function explore() {
  MENUS.forEach((id, axis) => {
    const options = columns.map((column, place) => new Option(title(column), place));
    byId(id).append(...(axis >= 2 ? [new Option("none", "")] : []), ...options);
    byId(id).onchange = ({ target }) => {
      axesBeforeFailures = null;
      changed({ axes: { ...state.axes, [id]: columns[target.value] } });
    };
  });
  byId("z").parentElement.hidden = !hasWebGL;
  byId("others").onchange = ({ target }) => changed({ withOthers: target.checked });
  byId("failed").parentElement.hidden = !failedRows.length;
  byId("failed").onchange = ({ target }) => showFailures(target.checked);
  onPress("pin", togglePin);
  onPress("link", copyLink);
  onPress("reset", () => {
    clearLimitBoxes();
    changed({ limits: new Map() });
  });
  onPress("more", () => {
    const listed = state.tableRows;
    state.tableRows += 300;
    drawTexts();
    byId("table").tBodies[0].rows[listed].focus();
  });
  onPress("show-knee", () => changed({ chosen: null }));
  onPress("what-if-reset", () => changed({ whatIf: null }));
  onPress("change", () => {
    changed({ whatIf: state.whatIf?.row === shownRow() ? state.whatIf : null });
    goTo(byId("what-if-title"), "center");
  });
  onPress("download", () => download(selection(), "selection.csv"));
  onPress("download-design", () => download([shownRow()], `design-${data.ids[shownRow()]}.csv`));
  for (const button of document.querySelectorAll("#skip button")) button.onclick = () => goTo(byId(button.value));

  let width = innerWidth; // A phone's height changes whenever it scrolls.
  addEventListener("resize", () => width !== (width = innerWidth) && drawPlots());
  addEventListener("hashchange", () => {
    readLink();
    clearLimitBoxes();
    redraw();
  });
  buildLimits(changed);
  buildWhatIf(changed);
  readLink();
  redraw();
  drawing = drawing.then(listenToScatter);
}

if (data.leaders) explore();
else byId("explorer").hidden = byId("why").hidden = byId("skip").hidden = true;
byId("failed-list").hidden = !failedRows.length;
byId("failed-list").ontoggle = drawFailedCalls;
byId("failed-list").open = failedRows.length > 0 && failedRows.length <= 50;
drawCurve("convergence", data.convergence, hasOneObjective ? { line: { color: INK, shape: "hv" } } : {});
drawCurve("busy", data.busy, { fill: "tozeroy" });
if (!data.leaders) document.body.ariaBusy = "false";
