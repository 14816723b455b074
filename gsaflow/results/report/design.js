// The panel of the design that is shown.

// A wide table is cut into several, so that the panel needs no sideways scrolling.
const inGroups = (items, size) => items.flatMap((_, place) => (place % size ? [] : [items.slice(place, place + size)]));
const unknown = (colSpan = 1) => element("td", { className: "hint", colSpan }, "not known");

function marginCell(constraint, row) {
  const column = named(constraint.name);
  const [room, way] = [margin(constraint, column.values[row]), side(column, row)];
  const broken = (text) => element("td", { className: "broken" }, text);
  if (!way) return room < 0 ? broken(`${brief(room, 3)} broken`) : brief(room, 3);
  const verdict = constraint.verdicts[row];
  return verdict === "met" ? "met" : broken(verdict === "broken" ? verdict : "may be broken");
}

function constraintTable(row) {
  return table(["constraint", "value", "margin"], data.constraints.map((each) =>
    [each.text, valueCell(named(each.name), row, 1), marginCell(each, row)]));
}

function sensitivities(row) {
  const { slopes: found, doubt } = data.slopes[row] ?? {};
  const sloped = data.sloped.map((name, place) => [name, place]).filter(([name]) => named(name).values[row] !== null);
  if (!sloped.length) return [hint("There are none: this design has no variable that is a number and can change.")];
  if (!found) return [hint("Not worked out for this design; result.sensitivities(design) gives them.")];
  const isKnown = ([, slopes, errors], place) => slopes[place] !== null && errors[place] !== null;
  const entries = (output, place) => {
    const [, slopes, errors, weak] = output;
    return !isKnown(output, place) ? [unknown(2)] : [
      element("td", { className: weak.includes(place) ? "weak" : "" }, rough(slopes[place]), weak.includes(place) ? "?" : ""),
      element("td", { className: "hint" }, `± ${rough(outward(errors[place], Math.ceil, 1 + (errors[place] >= 1e-3)))}`),
    ];
  };
  if (!found.some((output) => sloped.some(([, place]) => isKnown(output, place)))) return [hint("None is known."), ...caution(doubt)];
  return [
    hint("The change in each objective and active constraint, with its 99.9% error bar, from evaluations already made."),
    ...inGroups(found, 2).map((outputs) => table(
      ["per unit of", ...outputs.map(([name]) => element("th", { colSpan: 2 }, labelled(name)))],
      sloped.map(([name, place]) => [labelled(name), ...outputs.flatMap((output) => entries(output, place))]))),
    ...caution(doubt),
  ];
}

function limitCosts(row) {
  if (!data.constraints.length) return null;
  if (!isOnFront(row)) return [hint(`That is known only for ${hasOneObjective ? "the best feasible design" : "a feasible design on the front"}.`)];
  const { costs, caveat } = data.slopes[row] ?? {};
  if (!costs) return [hint("Not worked out for this design; result.limit_costs(design) gives it.")];
  if (!costs.length) return [hint(caveat || "No limit is active at this design.")];
  return [
    hint(hasOneObjective
      ? "What the objective would gain for each unit by which a limit is eased."
      : "What one objective would gain for each unit by which a limit is eased, with the others held."),
    ...inGroups([...objectives.keys()], 3).map((places) => table(
      ["limit", ...places.map((place) => labelled(objectives[place].name))],
      costs.map(([limit, gains]) => [data.constraints[limit].text, ...places.map((place) => (gains[place] === null ? unknown() : rough(gains[place])))]))),
    ...caution(caveat),
    ...(caveat || costs.every(([, gains]) => !gains.includes(null)) ? [] : [hint("None is known for an objective that isn't traded here, as at an end of the front.")]),
  ];
}

// What its numbers are, unless they are one exact result.
function provenance(row) {
  const [count, failed] = [data.counts[row], data.failedRepeats[row]];
  const hasErrors = data.columns.some(({ errors, intervals }) => errors?.[row] && !intervals?.[row]);
  return [
    isEstimate(row) && `Estimates, from its ${counted(count, "result")} and those of other designs, with 95% intervals.`,
    !isEstimate(row) && (count > 1 ? `The mean of ${grouped(count)} results.` : data.isEstimated && "One result as it was measured, with its noise."),
    row in data.chances && `The chance that it really meets its limits is ${percent(data.chances[row])}.`,
    hasErrors && "± is a standard error.",
    failed && `${counted(failed, "more call")} of it failed.`,
  ].filter(Boolean).join(" ");
}

function drawDesign() {
  const row = shownRow();
  const isCompared = data.start !== null && row !== data.start;
  const values = (some) => some.length && [isCompared
    ? table(["", "this", "start", "change"], some.map((c) => [title(c), valueCell(c, row), valueCell(c, data.start), changeText(c, row)]))
    : table(null, some.map((column) => [title(column), valueCell(column, row, 3)]))];
  const parts = [
    ["Objectives", values(objectives)],
    ["Variables", values(withRole("variable"))],
    ["Constraints", data.constraints.length && [constraintTable(row)]],
    ["What the limits cost", limitCosts(row)],
    ["Sensitivities", sensitivities(row)],
    ["Extra outputs", values(withRole("extra"))],
  ];
  const broken = limitsBroken(row).map(({ name }) => name);
  setText(byId("design-title"), [`Design ${data.ids[row]}`, ...standing(row, knee())].join(", "));
  byId("pin").textContent = state.pinned.includes(row) ? "Unpin" : "Pin to compare";
  byId("design").replaceChildren(
    ...caution(broken.length && `It doesn't keep to your limits on ${broken.join(", ")}, so it isn't in the selection.`),
    ...[provenance(row)].filter(Boolean).map(hint),
    ...parts.flatMap(([name, nodes]) => (nodes ? [element("h3", {}, name), ...nodes] : [])));
}
