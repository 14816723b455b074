// A design of the reader's own, and what the model predicts of it. None of this is ever a row.

const SLIDER_STEPS = 200;
const predict = data.model && predictor(data.model);
const settings = data.model?.variables ?? [];
// For each variable, its control's parts.
const settingViews = new Map();
let prediction = null;

// The reader's changes are texts by name, on top of the row that they began with.
const baseRow = () => state.whatIf?.row ?? shownRow();

// A row's value in the form that predict takes; a middling one if the variable is inactive there.
function baseValue({ name, kind, column, labels, joint, least }) {
  const { values, labels: texts } = named(name);
  const [value, resting] = [values[baseRow()], data.model.resting[column]];
  if (value === null) return joint ? labels.slice(0, kind === "subset" ? least : undefined).join(joint) : labels?.[resting] ?? resting;
  return texts?.[value] ?? labels?.find((label) => Number(label) === value) ?? value;
}

// People leave out the spaces in "b > a", but an item may have such a sign in it.
function itemsIn(text, { labels, joint, nothing }) {
  const split = (by) => (["", nothing].includes(text.trim()) ? [] : text.split(by).map((item) => item.trim()));
  return split(joint).every((item) => labels.includes(item)) ? split(joint) : split(joint.trim());
}

function checkedNumber({ low, high, step }, value, message) {
  const steps = (value - low) / step;
  const doubts = [
    message,
    (value < low || value > high) && `That is outside its range of ${exact(low)} to ${exact(high)}.`,
    step && Math.abs(steps - Math.round(steps)) > 1e-6 && `That is off its steps of ${exact(step)}.`,
  ];
  return { value, message: doubts.filter(Boolean).join(" ") };
}

function settingOf(variable) {
  const { name, labels, joint, low, high } = variable;
  const text = state.whatIf?.texts.get(name);
  if (labels) return { value: joint ? itemsIn(text ?? baseValue(variable), variable) : text ?? baseValue(variable) };
  if (text === undefined) return { value: baseValue(variable) };
  const { number, message } = readNumber(text, named(name).unit, [low, high]);
  return checkedNumber(variable, number, message);
}

// Of a mixture, the parts that the reader has left alone share the rest of its total.
function keepTotal({ columns: places, total }, read) {
  const isEdited = ({ name }) => state.whatIf?.texts.has(name);
  const own = settings.filter((part) => places.includes(part.column) && (isEdited(part) || named(part.name).values[baseRow()] !== null));
  const free = own.filter((part) => !isEdited(part) && !part.labels && part.low < part.high);
  const sum = (some) => some.reduce((amount, part) => amount + Number(read.get(part).value), 0);
  const [rest, had] = [total - tidy(sum(own.filter((part) => !free.includes(part)))), sum(free)];
  if (!own.some(isEdited) || !(rest >= 0 && had > 0)) return;
  // Each makes up for the rounding of those before it, so the finest steps come last.
  let [left, shares] = [rest, had];
  for (const part of free.sort((a, b) => (b.step || 0) - (a.step || 0))) {
    const { value: old } = read.get(part);
    if (!old) continue;
    const due = (old * left) / shares;
    const value = part.step ? tidy(part.low + part.step * Math.round((due - part.low) / part.step)) : due;
    [left, shares] = [left - value, shares - old];
    read.set(part, checkedNumber(part, value));
  }
}

function numberControl({ name, low, high, step, log }, edit) {
  const box = element("input", { type: "text", ariaLabel: `${name}, to predict`, autocomplete: "off", oninput: () => edit(box.value) });
  const count = step && !log ? Math.min(Math.floor((high - low) / step + 1e-9), SLIDER_STEPS) : SLIDER_STEPS;
  const slider = element("input", { type: "range", ariaLabel: `${name}, slider`, min: 0, max: count, hidden: low === high });
  slider.oninput = () => {
    const share = slider.value / count;
    const value = log ? low ** (1 - share) * high ** share : low + share * (high - low);
    const steps = Math.min(Math.round((value - low) / step), Math.floor((high - low) / step + 1e-9));
    const near = step ? tidy(low + step * steps) : Number(value.toPrecision(log ? 3 : digitsFor(value, high - low, 4)));
    edit((box.value = unmistakable(Math.min(Math.max(near, low), high))));
  };
  const show = (value, text) => {
    const due = text ?? unmistakable(Number(value.toPrecision(digitsOf(named(name)) + 1)));
    if (box.value !== due) box.value = due;
    slider.ariaValueText = due;
    // Rounding would put the slider back where an arrow key has just taken it from.
    if (slider !== document.activeElement) slider.value = count * (log ? Math.log(value / low) / Math.log(high / low) : (value - low) / (high - low));
  };
  return { parts: [box, slider], show };
}

function optionControl({ name, labels }, edit) {
  const options = labels.map((label) => new Option(cut(label, 120), label));
  const menu = element("select", { ariaLabel: `${name}, to predict`, onchange: () => edit(menu.value) }, ...options);
  return { parts: [menu], show: (value) => (menu.value = value) };
}

function orderControl({ name, joint }, edit) {
  const box = element("input", { type: "text", className: "long", ariaLabel: `${name}, to predict`, spellcheck: false, oninput: () => edit(box.value) });
  const show = (items, text = items.join(joint)) => box.value !== text && (box.value = text);
  return { parts: [box], show };
}

function subsetControl({ labels, joint }, edit) {
  const onchange = () => edit(labels.filter((_, place) => ticks[place].checked).join(joint));
  const ticks = labels.map(() => element("input", { type: "checkbox", onchange }));
  const show = (items) => ticks.forEach((tick, place) => (tick.checked = items.includes(labels[place].trim())));
  return { parts: ticks.map((tick, place) => element("label", {}, tick, ` ${labels[place]}`)), show };
}

function buildWhatIf(changed) {
  byId("what-if-form").hidden = !predict;
  for (const variable of settings) {
    const edit = (text) => changed({ whatIf: { row: baseRow(), texts: new Map(state.whatIf?.texts).set(variable.name, text) } });
    const control = { permutation: orderControl, subset: subsetControl }[variable.kind] ?? (variable.labels ? optionControl : numberControl);
    const { parts, show } = control(variable, edit);
    const group = element("fieldset", { ariaLabel: variable.name }, ...parts);
    const [label, message] = [element("div", {}), element("div", { className: "message", role: "status" })];
    settingViews.set(variable, { group, label, message, show });
    byId("settings").append(label, element("div", {}, group, message));
  }
}

function predictedRow({ name, tree }, { median, low, high }) {
  const [column, spread] = [named(name), high[name] - low[name]];
  const own = valueCell(column, baseRow());
  if (median[name] === null) return [labelled(name), unknown(2), own];
  const isBounded = low[name] !== null && high[name] !== null;
  const digits = spread ? Math.max(digitsFor(median[name], spread, 2), 3) : digitsOf(column);
  const interval = !isBounded ? "not known" : spread ? rangeText(low[name], high[name]) : tree === undefined ? "already run" : column.isVariable ? "as set" : "a formula";
  return [labelled(name), ...[`${spread ? "≈\u00a0" : ""}${brief(median[name], digits)}`, interval].map((text) => element("td", { className: "predicted" }, text)), own];
}

function predictionParts(guess) {
  const chance = (what, share) => element("p", {}, `${what}: `, element("strong", { className: "predicted" }, share === null ? "not known" : percent(share)));
  const own = `design ${data.ids[baseRow()]}'s ${isEstimate(baseRow()) ? "estimate" : "result"}`;
  const hasLimits = data.constraints.length > 0 || data.model.rules.length > 0;
  return [
    element("h3", {}, "A prediction, not a result"),
    element("div", { className: "scroll" }, table(["", "median", "95% interval", own], data.model.outputs.map((output) => predictedRow(output, guess)))),
    chance("The chance that it works", guess.works),
    ...(hasLimits ? [chance("The chance that it works and meets the problem's limits", guess.feasible)] : []),
    ...caution(guess.broken.length && `It breaks ${guess.broken.join("; ")}, so it wouldn't be run.`),
    ...caution(data.model.note),
  ];
}

function drawWhatIf() {
  if (!predict) return;
  const read = new Map(settings.map((variable) => [variable, settingOf(variable)]));
  for (const mixture of data.model.mixtures) keepTotal(mixture, read);
  const values = Object.fromEntries(settings.map((variable) => [variable.name, read.get(variable).value]));
  let [active, parts] = [{}, [hint("Change a value, and the prediction appears here and in the scatter.")]];
  prediction = null;
  try {
    active = predict.active(values);
    if (state.whatIf) prediction = { values, active, ...predict(values) };
  } catch (error) {
    if (error.constructor !== Error) throw error;
    parts = caution(`There is no prediction: ${error.message}.`);
  }
  for (const [variable, { value, message = "" }] of read) {
    const [view, text, isInactive] = [settingViews.get(variable), state.whatIf?.texts.get(variable.name), active[variable.name] === false];
    view.show(value, text);
    view.group.disabled = isInactive;
    const isChanged = !isInactive && String(value) !== String(variable.joint ? itemsIn(baseValue(variable), variable) : baseValue(variable));
    view.label.className = isChanged ? "predicted" : "";
    setText(view.label, labelled(variable.name) + (isInactive ? ", inactive" : !isChanged ? "" : text === undefined ? ", scaled to keep the total" : ", changed"));
    setText(view.message, isInactive ? "" : message);
  }
  byId("prediction").replaceChildren(...(prediction ? predictionParts(prediction) : parts));
  byId("what-if-base").textContent = `Begun with design ${data.ids[baseRow()]}.`;
  byId("what-if-reset").textContent = `Begin again with design ${data.ids[shownRow()]}`;
  setUsable("what-if-reset", Boolean(state.whatIf));
}

// The prediction on some axes, or null if it has no place on one of them.
function plottedPrediction(axes) {
  if (!prediction) return null;
  const { values, active, median, low, high } = prediction;
  const at = ({ name, labels, isVariable }) => {
    if (!isVariable) return median[name] ?? undefined;
    if (!active[name]) return null;
    const { joint, nothing } = settings.find((variable) => variable.name === name);
    const place = labels?.indexOf(joint ? values[name].join(joint) || nothing : String(values[name]));
    return !labels ? Number(values[name]) : place < 0 ? undefined : place;
  };
  const intervals = ({ name }) => (low[name] !== null && high[name] > low[name] ? [low[name], high[name]] : null);
  return axes.every((column) => at(column) !== undefined) ? { at, intervals } : null;
}
