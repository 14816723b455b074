// The designs, and what the reader has asked of them. A row is a place in each column's values:
// first come the front's rows, then the other results, and then the failed calls.

const data = JSON.parse(document.getElementById("data").textContent);
const hasWebGL = Boolean(document.createElement("canvas").getContext("webgl"));
const rowsBetween = (first, end) => Array.from({ length: end - first }, (_, place) => first + place);
const withRole = (role) => data.columns.filter((column) => column.role === role);
const named = (name) => data.columns.find((column) => column.name === name);
const objectives = withRole("objective").sort((a, b) => a.place - b.place);
const variables = data.columns.filter(({ isVariable }) => isVariable); // One may be an objective too.
const columns = [...objectives, ...["variable", "extra", "constraint"].flatMap(withRole)];
const failedRows = rowsBetween(data.results, data.ids.length);
const hasOneObjective = objectives.length === 1;
const hasFront = data.violation[0] === 0;
// Beside a front of estimates, a lucky result may look better than any.
const BEHIND = data.isEstimated ? "off the front" : "dominated";
const KNEE = !hasFront ? "least violating" : hasOneObjective ? "best" : "knee";

function usualView() {
  const [x, y] = hasOneObjective ? [withRole("variable")[0] ?? variables[0], objectives[0]] : objectives;
  const third = objectives.length === 3 ? objectives[2] : undefined;
  const isSolid = hasWebGL && innerWidth > 600;
  return {
    limits: new Map(), // From a column to { low, high }, or to { places } in its labels.
    ticked: new Set([
      ...objectives,
      ...variables.slice(0, Math.max(14 - objectives.length, 4)),
      ...withRole("extra").slice(0, 3),
      ...withRole("constraint").slice(0, 3),
    ]),
    axes: { x, y, z: isSolid ? third : undefined, colour: isSolid ? undefined : third },
    withOthers: hasOneObjective || !hasFront,
    withFailed: false,
    pinned: [],
    chosen: null, // Until the reader chooses a design, the knee of the selection is shown.
    order: { column: objectives[0], sign: objectives[0].goal === "max" ? -1 : 1 },
    tableRows: 100,
    whatIf: null,
    turns: 0, // Of the camera around three axes, by keys.
  };
}

const state = usualView();

const tickedColumns = () => columns.filter((column) => state.ticked.has(column));
const offeredRows = () => rowsBetween(0, state.withOthers ? data.results : data.leaders);
const shownRow = () => state.chosen ?? knee() ?? data.knee;
const isFeasible = (row) => data.violation[row] === 0;
const isEstimate = (row) => data.columns.some(({ intervals }) => intervals?.[row]);
const isOnFront = (row) => hasFront && row < data.leaders;

// Whether the truth is below a result such as <0.05 (-1), above it (1), or it is no bound (0).
function side({ marks }, row) {
  return marks?.[row] ? (marks[row].startsWith(">") ? 1 : -1) : 0;
}

// A bound keeps to a limit only if all that it allows does.
function keepsTo(column, { low, high, places }, row) {
  const [value, way] = [column.values[row], side(column, row)];
  if (value === null || places) return Boolean(places?.includes(value));
  return low <= (way < 0 ? -Infinity : value) && (way > 0 ? Infinity : value) <= high;
}

// A failed call has no outputs, so only the limits on variables apply to it.
const limitsBroken = (row) => [...state.limits].flatMap(([column, limit]) =>
  ((row >= data.results && !column.isVariable) || keepsTo(column, limit, row) ? [] : [column]));
const withinLimits = (row) => !limitsBroken(row).length;

function setLimit(column, limit) {
  if (!limit || (limit.low === -Infinity && limit.high === Infinity)) state.limits.delete(column);
  else state.limits.set(column, limit);
}

function selection() {
  const { column: { values }, sign } = state.order;
  return offeredRows().filter(withinLimits).sort((first, second) => {
    // Where the other results are there from the start, the infeasible ones must not lead.
    if (hasOneObjective && isFeasible(first) !== isFeasible(second)) return isFeasible(second) - isFeasible(first);
    const [a, b] = [values[first], values[second]];
    return a === null || b === null ? (a === null) - (b === null) : sign * (a - b);
  });
}

function minimised({ goal, target, values }, row) {
  return { min: values[row], max: -values[row] }[goal] ?? Math.abs(values[row] - target);
}

const leastOf = (rows, size) => (rows.length ? rows.reduce((a, b) => (size(b) < size(a) ? b : a)) : null);

// The best compromise among some of the front's rows, by the rule of Designs.knee.
function compromise(rows) {
  const scaled = objectives.map((objective) => {
    const f = rows.map((row) => minimised(objective, row));
    const [least, most] = [Math.min(...f), Math.max(...f)];
    return f.map((value) => (value - least) / (most - least || 1));
  });
  const least = (numbers) => numbers.indexOf(Math.min(...numbers));
  const totals = rows.map((_, place) => scaled.reduce((sum, f) => sum + f[place], 0));
  const best = least(totals);
  const atACorner = scaled.filter((f) => f[best] > 0.02).length < 2;
  const bulges = !atACorner && totals[best] < Math.min(...scaled.map((f) => totals[least(f)])) - 0.02;
  return rows[bulges ? best : least(rows.map((_, place) => Math.max(...scaled.map((f) => f[place]))))];
}

// The row that leads those within the reader's limits, or null.
function knee() {
  if (hasFront && !hasOneObjective) {
    const rows = rowsBetween(0, data.leaders).filter(withinLimits);
    return rows.length === data.leaders ? data.knee : rows.length ? compromise(rows) : null;
  }
  if (withinLimits(data.knee)) return data.knee;
  const rows = offeredRows().filter(withinLimits);
  if (!hasFront) return leastOf(rows, (row) => data.violation[row]);
  const mayBeWorse = (row) => ![0, { min: -1, max: 1 }[objectives[0].goal]].includes(side(objectives[0], row));
  return leastOf(rows.filter(isFeasible), (row) => (mayBeWorse(row) ? Infinity : minimised(objectives[0], row)));
}

function extent(column, rows) {
  const known = rows.map((row) => column.values[row]).filter((value) => value !== null);
  return known.length ? [Math.min(...known), Math.max(...known)] : [0, 0];
}

// Five digits, or as many as it takes to tell the front's values apart, or else all results'.
function digitsOf(column) {
  const needed = (end) => {
    const [least, most] = extent(column, rowsBetween(0, end));
    return most - least > 1e-9 * Math.abs(most) ? digitsFor(Math.max(-least, most), most - least, 3) : 0;
  };
  return (column.digits ??= Math.max(5, needed(data.results), column.role === "objective" ? needed(data.leaders) : 0));
}

const absence = (column) => (column.isVariable ? "inactive" : "none");

function cellText(column, row, more = 0) {
  const [value, mark = ""] = [column.values[row], column.marks?.[row]];
  if (value === null) return absence(column);
  if (column.labels) return column.labels[value];
  if (mark === "n.d.") return mark;
  const [low, high] = column.intervals?.[row] ?? [];
  const doubt = high - low || column.errors?.[row];
  const digits = doubt ? Math.max(digitsFor(value, doubt, 2), 3) : 15;
  // Rounding must not put a value back within a limit that it breaks.
  const breaches = data.constraints.filter(({ name }) => name === column.name).map((each) => digitsFor(value, -margin(each, value), 1));
  return mark.replace("<=", "≤").replace(">=", "≥") + brief(value, Math.max(Math.min(digitsOf(column) + more, digits), ...breaches));
}

// What follows a value that isn't exact: an estimate's interval, or a standard error.
function doubtText({ intervals, errors }, row) {
  if (intervals?.[row]) return `(${rangeText(...intervals[row])})`;
  return errors?.[row] ? `± ${rough(errors[row], 2)}` : "";
}

const fullText = (column, row, more) => `${cellText(column, row, more)} ${doubtText(column, row)}`.trim();

// A design's value beside the start's: in percent, or as a difference from zero.
function changeText(column, row) {
  const [value, start] = [column.values[row], column.values[data.start]];
  if (column.labels || value === null || start === null || value === start || side(column, row) || side(column, data.start)) return "";
  return `${value > start ? "+" : ""}${start ? `${brief((100 * (value - start)) / Math.abs(start), 3)}%` : brief(value, 3)}`;
}

const withNotes = (name, ...notes) => (notes.some(Boolean) ? `${name} (${notes.filter(Boolean).join(", ")})` : name);
const labelled = (name) => withNotes(name, named(name)?.unit);
const title = ({ name, unit, goal, target }) => withNotes(name, unit, goal === "target" ? `target ${exact(target)}` : goal);

// How far a value is inside a constraint's limit; negative if it is outside.
function margin({ relation, limit, ends }, value) {
  if (relation === "==") return Math.min(value - ends[0], ends[1] - value);
  return relation === "<=" ? limit - value : value - limit;
}

// A bound that may lie on either side of a limit counts as infeasible, but isn't known to be.
function faultOf(row) {
  const verdicts = data.constraints.map((each) =>
    each.verdicts[row] ?? (margin(each, named(each.name).values[row]) < 0 ? "broken" : "met"));
  if (verdicts.includes("not known") && !verdicts.includes("broken")) return "not known to be feasible";
  return data.isEstimated && row >= data.leaders ? "infeasible as measured" : "infeasible";
}

// What sets a row apart from the front's others.
function standing(row, best) {
  const lead = row === best && (state.limits.size && best !== data.knee ? `the ${KNEE} within your limits` : `the ${KNEE}`);
  const kind = !isFeasible(row) ? faultOf(row) : row >= data.leaders && !hasOneObjective && BEHIND;
  const doubt = isFeasible(row) && data.chances[row] < data.sure && "not known to be feasible";
  return [lead, row === data.start && "the start", kind, doubt, !withinLimits(row) && "outside your limits"].filter(Boolean);
}

// The file that Designs.to_csv would write, so that it reads back as a warm start.
function csv(rows) {
  const quoted = (text) => (/[",\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text);
  const cell = ({ values, labels, cells, marks }, row) => {
    const [value, mark = ""] = [values[row], marks?.[row]];
    return value === null ? "" : labels ? cells[value] ?? labels[value] : mark === "n.d." ? mark : mark + value;
  };
  const isExtra = ({ role }) => ["extra", "remark"].includes(role);
  const ours = [["id", (row) => data.ids[row]], ["on_front", (row) => Number(isOnFront(row))]]
    .filter(([name]) => !named(name) || isExtra(named(name)));
  const heading = (column) => column.heading + (ours.some(([name]) => name === column.name) ? " (extra)" : "");
  const lines = [
    [...data.columns.map(heading), ...ours.map(([name]) => name)],
    ...rows.map((row) => [...data.columns.map((column) => cell(column, row)), ...ours.map(([, of]) => String(of(row)))]),
  ];
  const text = lines.map((line) => `${line.map(quoted).join(",")}\n`).join("");
  return /[^\0-\x7f]/.test(text) ? `\ufeff${text}` : text; // Spreadsheets need the mark for UTF-8.
}
