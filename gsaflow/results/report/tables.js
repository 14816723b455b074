// The tables of the selection, of the pinned designs and of the failed calls.

const hasRepeats = data.counts.some((count) => count > 1);
const failedCalls = data.failures;

// The table is one stop for Tab, and the arrow keys move within it.
function moveInTable(event, choose) {
  const rows = [...event.currentTarget.rows];
  const place = rows.indexOf(event.target);
  const steps = { ArrowDown: 1, ArrowUp: -1, PageDown: 10, PageUp: -10, Home: -rows.length, End: rows.length };
  if (event.altKey || event.ctrlKey || event.metaKey) return;
  if (event.key === "Enter" || event.key === " ") {
    event.preventDefault();
    choose(Number(event.target.dataset.row));
  } else if (event.key in steps) {
    event.preventDefault();
    const next = rows[Math.min(Math.max(place + steps[event.key], 0), rows.length - 1)];
    for (const row of rows) row.tabIndex = row === next ? 0 : -1;
    next.focus();
  }
}

function drawTable(rows, sort, choose) {
  const [ticked, best, shown] = [tickedColumns(), knee(), shownRow()];
  const compared = data.start === null ? [] : objectives;
  const heading = (column) => {
    const sign = state.order.column === column ? state.order.sign : 0;
    const id = `sort-${columns.indexOf(column)}`;
    const button = element("button", { id, onclick: () => sort(column) }, title(column), [" ▼", "", " ▲"][sign + 1]);
    return element("th", { ariaSort: ["descending", "none", "ascending"][sign + 1] }, button);
  };
  const listed = rows.slice(0, state.tableRows);
  const stop = listed.includes(shown) ? shown : listed[0];
  const body = listed.map((row) => {
    const marks = standing(row, null).map((words) => words.replace(/^the /, ""));
    const made = line([
      [data.ids[row], ...(row === best ? ["★"] : []), ...marks].join(" "),
      ...(hasRepeats ? [grouped(data.counts[row])] : []),
      ...ticked.map((column) => valueCell(column, row)),
      ...compared.map((column) => changeText(column, row)),
    ]);
    made.classList.toggle("knee", row === best);
    made.dataset.row = row;
    return Object.assign(made, { id: `row-${row}`, ariaCurrent: String(row === shown), tabIndex: row === stop ? 0 : -1, onclick: () => choose(row) });
  });
  const header = ["id", ...(hasRepeats ? ["results"] : []), ...ticked.map(heading), ...compared.map(({ name }) => `${name} from the start`)];
  const onkeydown = (event) => moveInTable(event, choose);
  byId("table").replaceChildren(element("thead", {}, line(header, "th")), element("tbody", { onkeydown }, ...body));
  byId("more").hidden = rows.length <= state.tableRows;
}

function drawPinned(unpin) {
  byId("pinned-panel").hidden = !state.pinned.length;
  const best = knee();
  const headings = state.pinned.map((row) => element("th", {},
    `Design ${data.ids[row]} `,
    element("button", { id: `unpin-${row}`, onclick: () => unpin(row), ariaLabel: `unpin ${data.ids[row]}` }, "×"),
    element("div", { className: "hint" }, [...standing(row, best), ...(hasRepeats ? [counted(data.counts[row], "result")] : [])].join(", "))));
  const lines = columns.map((column) => {
    const isSame = state.pinned.length > 1 && new Set(state.pinned.map((row) => cellText(column, row, 1))).size === 1;
    return Object.assign(line([title(column), ...state.pinned.map((row) => valueCell(column, row, 1))]), { className: isSame ? "same" : "" });
  });
  byId("pinned").replaceChildren(line(["", ...headings], "th"), ...lines);
}

const causeOf = (row) => data.causes[row - data.results];

function failureCount() {
  const calls = failedRows.length < failedCalls ? `${grouped(failedRows.length)} of ${counted(failedCalls, "call")} are drawn` : counted(failedCalls, "call");
  const isLimited = variables.some((column) => state.limits.has(column));
  return isLimited ? `${calls}, ${grouped(failedRows.filter(withinLimits).length)} of them within your limits (the others are grey)` : calls;
}

function drawFailedCalls() {
  const shown = [...withRole("fidelity"), ...variables.slice(0, 20)];
  const rows = failedRows.map((row) =>
    [String(data.ids[row]), element("td", { className: "cause" }, causeOf(row)), ...shown.map((column) => valueCell(column, row))]);
  const notes = [
    failedRows.length < failedCalls && `These are ${grouped(failedRows.length)} of the ${grouped(failedCalls)}, evenly spaced in time.`,
    variables.length > 20 && "The first 20 variables are shown.",
  ];
  byId("failed-calls").replaceChildren(...notes.filter(Boolean).map(hint), table(["id", "cause", ...shown.map(title)], rows));
}
