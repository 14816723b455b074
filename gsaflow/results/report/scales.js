// Where a column's values lie along an axis, for the scatter and the parallel coordinates.

// Names often differ only at their ends, so it is the middle of a long one that goes.
function cut(text, longest) {
  const half = Math.floor((longest - 1) / 2);
  return text.length > longest ? `${text.slice(0, half)}…${text.slice(-half)}` : text;
}

function wrapped(text, width, most) {
  const lines = text.replace(/\s+/g, " ").match(new RegExp(`\\S.{0,${width - 1}}(?= |$)|\\S{${width}}`, "gu")) ?? [""];
  return lines.length <= most ? lines : [...lines.slice(0, most - 1), `…${text.slice(1 - width)}`];
}

function roundNumbers(least, most, leastStep) {
  const unit = 10 ** magnitude((most - least) / 6);
  const step = Math.max([1, 2, 5, 10].find((each) => each * unit >= (most - least) / 6) * unit, leastStep);
  const first = Math.ceil(least / step - 1e-9);
  return rowsBetween(0, 8).map((place) => tidy((first + place) * step)).filter((each) => each <= most + 1e-9 * step);
}

// The logarithms of round numbers, between two logarithms.
function roundLogarithms(low, high) {
  if (high - low >= 3) return roundNumbers(low, high, 1);
  const candidates = rowsBetween(Math.floor(low), Math.floor(high) + 1).flatMap((power) => [1, 2, 5].map((each) => power + Math.log10(each)));
  return candidates.filter((each) => low - 1e-9 <= each && each <= high + 1e-9);
}

function labelScale({ labels }, values) {
  const used = [...new Set(values)].sort((a, b) => a - b);
  const positions = new Map(used.map((value, position) => [value, position]));
  // Long labels take several lines each.
  const every = Math.ceil(used.length / (used.every((value) => labels[value].length <= 14) ? 24 : 8));
  return {
    ends: [0, Math.max(used.length - 1, 0)],
    gap: Math.max(every, used.length / 12),
    at: (value) => positions.get(value),
    ticks: used.flatMap((value, position) => (position % every ? [] : [[position, labels[value]]])),
    limit: (from, to) => ({ places: used.filter((_, position) => from <= position && position <= to) }),
  };
}

function numberScale(column, values) {
  const [least, most] = values.length ? [Math.min(...values), Math.max(...values)] : [0, 0];
  const isLog = Boolean(column.log) && least > 0 && most > 10 * least;
  const at = (value) => (isLog ? Math.log10(Math.max(value, 0)) : value);
  const [low, high] = [at(least), at(most)];
  const isConstant = !(high - low > 1e-12 * Math.abs(high));
  const marks = isConstant ? values.slice(0, 1) : isLog ? roundLogarithms(low, high) : roundNumbers(low, high, Number(values.every(Number.isInteger)));
  // A brush's end is rounded outward to the digits that a mouse can mean.
  const rounded = (position, toward) => {
    const unit = 10 ** magnitude((high - low) / 500);
    return isLog ? outward(10 ** position, toward, 2) : tidy(toward(position / unit) * unit);
  };
  return {
    isLog,
    ends: [low, high],
    gap: isConstant ? Math.abs(high) || 1 : (high - low) / 6,
    at,
    ticks: marks.map((mark) => [mark, isConstant ? brief(mark, 8) : isLog ? brief(10 ** mark, 1) : exact(mark)]),
    limit: (from, to) => ({
      low: from < low && to >= low ? -Infinity : rounded(from, Math.floor),
      high: to > high && from <= high ? Infinity : rounded(to, Math.ceil),
    }),
  };
}

// Rows without a value get a place of their own below the rest, which a tick names.
function scaleOf(column, rows, more = []) {
  const values = [...rows.map((row) => column.values[row]), ...more];
  const known = values.filter((value) => value !== null);
  const { ends: [low, high], gap, at, ticks, ...rest } = (column.labels ? labelScale : numberScale)(column, known);
  const hasAbsent = known.length < values.length;
  const bottom = hasAbsent ? low - gap : low;
  const pad = Math.max((high - bottom) / 20, column.labels || high - low < gap ? 0.4 * gap : 0);
  return {
    ...rest,
    column,
    range: [bottom - pad, high + pad],
    at: (value) => (value === null ? bottom : at(value)),
    ticks: hasAbsent ? [[bottom, absence(column)], ...ticks] : ticks,
  };
}
