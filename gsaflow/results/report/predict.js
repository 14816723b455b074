// The model of the results, from the data of export.py. It mirrors results/model.py and numerics/regression.
function predictor(data) {
  const { constant, jitter, logistic, halvings, overshoot } = data.constants;
  const sum = (terms) => terms.reduce((total, term) => total + term, 0);
  const average = (terms) => sum(terms) / terms.length;
  const clip = (x, low, high) => Math.min(Math.max(x, low), high);
  const cached = (make) => {
    const made = new Map();
    return (key) => made.get(key) ?? made.set(key, make(key)).get(key);
  };
  function dot(a, b, count = a.length) {
    let total = 0;
    for (let i = 0; i < count; i++) total += a[i] * b[i];
    return total;
  }

  // A design's values become codes, numbers for formulas, and features.

  function blockCodes(variable, value) {
    const { name, kind, labels, joint, nothing, least, most } = variable;
    const items = typeof value !== "string" ? [...value].map(String) : value === nothing || !value ? [] : value.split(joint);
    const places = items.map((item) => labels.findIndex((label) => label.trim() === item.trim()));
    if (places.includes(-1)) throw new Error(`${name} has no item ${items[places.indexOf(-1)]}`);
    if (new Set(places).size < places.length) throw new Error(`${name} has an item more than once`);
    if (places.length < least || places.length > most)
      throw new Error(`${name} needs ${least === most ? least : `${least} to ${most}`} items`);
    return labels.map((_, item) => (kind === "subset" ? +places.includes(item) : places.indexOf(item)));
  }

  function optionCode({ name, labels }, value) {
    const label = { true: "True", false: "False", null: "None" }[typeof value === "string" ? "" : value] ?? String(value);
    const code = labels.includes(label) || typeof value !== "number" ? labels.indexOf(label) : labels.map(Number).indexOf(value);
    if (code < 0) throw new Error(`${name} can't be ${value}`);
    return code;
  }

  function ownCodes(variable, value) {
    const { name, kind, low, high, labels, joint } = variable;
    if (value === undefined || (value === null && !labels?.includes("None"))) throw new Error(`${name} has no value`);
    if (labels) return joint ? blockCodes(variable, value) : [optionCode(variable, value)];
    if (!Number.isFinite(value)) throw new Error(`${name} must be a number`);
    if (kind === "integer" && !Number.isInteger(value)) throw new Error(`${name} must be a whole number`);
    if (Math.max(low - value, value - high) > overshoot * (high - low || Math.max(Math.abs(low), 1)) || (variable.log && value < low / 2))
      throw new Error(`${name} is too far outside its bounds of ${low} and ${high} to predict`);
    return [value];
  }

  const byColumn = new Map(data.variables.map((variable) => [variable.column, variable]));

  function isActive(variable, values) {
    return data.conditions.every(([column, parentColumn, cells]) => {
      if (column !== variable.column) return true;
      const parent = byColumn.get(parentColumn);
      if (!isActive(parent, values)) return false;
      const code = clip(ownCodes(parent, values[parent.name])[0], parent.low, parent.high);
      return cells.includes(Math.floor((code - parent.low) / parent.step + 0.5));
    });
  }

  function read(values) {
    const codes = [...data.resting];
    const [numbers, ordered, unordered] = [codes.map(() => 0), [], []];
    for (const variable of data.variables) {
      const { kind, column, ends, log, low, labels, joint } = variable;
      const [width, active] = [joint ? labels.length : 1, isActive(variable, values)];
      if (active) codes.splice(column, width, ...ownCodes(variable, values[variable.name]));
      const own = codes.slice(column, column + width);
      const number = variable.numbers?.[own[0]] ?? own[0];
      if (active) numbers.splice(column, width, ...(joint ? own : [number]));
      if (ends) ordered.push(((log ? Math.log(Math.max(number, low / 2)) : number) - ends[0]) / (ends[1] - ends[0]));
      if (joint && variable.least < variable.most) unordered.push((sum(own) - variable.least) / (variable.most - variable.least));
      if (joint) unordered.push(...own.map((code) => (kind === "subset" ? code : (code + 0.5) / width)));
      unordered.push(...(variable.features?.[own[0]] ?? []));
    }
    const u = [...ordered, ...unordered];
    return { codes, numbers, u: u.length ? u : [0] };
  }

  const FUNCTIONS = {
    add: (...terms) => sum(terms),
    subtract: (a, b) => a - b,
    multiply: (a, b) => a * b,
    divide: (a, b) => a / b,
    negative: (a) => -a,
    equal: (a, b) => +(a === b),
    not_equal: (a, b) => +(a !== b),
    power: Math.pow,
    absolute: Math.abs,
    minimum: Math.min,
    maximum: Math.max,
  };

  function workedOut(tree, numbers) {
    if (!Array.isArray(tree)) return tree;
    const [name, ...operands] = tree;
    if (name === "column") return numbers[operands[0]];
    return (FUNCTIONS[name] ?? Math[name])(...operands.map((each) => workedOut(each, numbers)));
  }

  function asDecimal(value) {
    const short = Number(Number(value).toPrecision(7));
    return Math.abs(short - value) <= 1e-13 * Math.abs(value) ? short : value;
  }

  // The Gaussian process.

  const table = cached((place) => new Float64Array(Uint8Array.from(atob(data.tables[place]), (c) => c.charCodeAt(0)).buffer));
  const rows = (place, width) => Array.from({ length: table(place).length / width }, (_, i) => table(place).subarray(i * width, (i + 1) * width));

  const awayFromZero = (bend) => (Math.abs(bend) < 1e-7 ? 1e-7 : bend);

  function placed(kernel, u, direction) {
    const [z, along, terms] = [[], [], [[], [], []]];
    u.forEach((value, j) => {
      const bend = awayFromZero(kernel.bends[j]);
      const inside = clip(value, 0, 1);
      const bent = Math.log1p(inside * Math.expm1(bend)) / bend;
      const slope = Math.expm1(bend) / (bend * Math.exp(bend * bent));
      const x = 2 * (bent + slope * (value - inside)) - 1;
      const pace = direction ? direction[j] * slope : 1;
      const own = direction ? [2, 4 * x, 6 * x * x - 1.2] : [x, x * x - 1 / 3, x * (x * x - 0.6)];
      own.forEach((term, degree) => terms[degree].push(term * pace * Math.sqrt(kernel.trend[degree] / u.length)));
      z.push((x / 2) * kernel.rates[j]);
      along.push(pace * kernel.rates[j]);
    });
    return { z, along: direction && along, trend: terms.flatMap((each) => [...each, sum(each)]) };
  }

  function covariance(kernel, one, other) {
    if (one.along && !other.along) return covariance(kernel, other, one);
    const offset = one.z.map((z, j) => z - other.z[j]);
    const squares = dot(offset, offset);
    const [smooth, twice, trend] = [1 / (1 + squares), 2 * Math.sqrt(squares), dot(one.trend, other.trend)];
    const decay = kernel.rough * Math.exp(-twice);
    if (!other.along) return constant + kernel.smooth * smooth + (1 + twice) * decay + trend;
    const [falloff, ahead] = [2 * kernel.smooth * smooth ** 2 + 4 * decay, dot(offset, other.along)];
    if (!one.along) return falloff * ahead + trend;
    const curvature = 8 * kernel.smooth * smooth ** 3 + (16 * decay) / (twice + 1e-9);
    return falloff * dot(one.along, other.along) - curvature * ahead * dot(offset, one.along) + trend;
  }

  function whitened(root, column) {
    const found = Float64Array.from(column);
    for (let i = 0; i < root.length; i++) found[i] = (found[i] - dot(root[i], found, i)) / root[i][i];
    return found;
  }

  const processes = cached((posterior) =>
    posterior.members.map((kernel) => {
      const [points, at, directions] = ["points", "sites", "directions"].map((key) => rows(posterior[key], kernel.rates.length));
      const sites = [...points.map((u) => placed(kernel, u)), ...at.map((u, i) => placed(kernel, u, directions[i]))];
      const root = [];
      sites.forEach((site, i) => {
        const row = whitened(root, sites.slice(0, i + 1).map((other) => covariance(kernel, other, site)));
        row[i] = Math.sqrt(Math.max(row[i] - dot(row, row, i), 0) + table(kernel.added)[i]);
        root.push(row);
      });
      return { kernel, sites, root, errors: whitened(root, table(kernel.targets)), telling: table(kernel.telling) };
    }),
  );

  function relevance(gains, variance) {
    let before = 1;
    const shares = [...gains].reverse().map((gain) => {
      before += (gain * gain) / variance;
      return (gain * gain) / variance / before ** 2;
    });
    return shares.reverse();
  }

  function mixture(posterior, u) {
    return processes(posterior).map(({ kernel, sites, root, errors, telling }, member) => {
      const at = placed(kernel, u);
      const [prior, gains] = [covariance(kernel, at, at), whitened(root, sites.map((site) => covariance(kernel, site, at)))];
      const variance = Math.max(prior - dot(gains, gains), jitter * prior) + kernel.white;
      const weights = relevance(gains, variance).map((weight, i) => weight * telling[i] ** 2 + 1e-100);
      const scale = 1 + sum(weights.map((weight, i) => weight * errors[i] ** 2)) / sum(weights);
      return { warp: posterior.warps[member], mean: dot(gains, errors), deviation: Math.sqrt(scale * variance) };
    });
  }

  function forward({ low, span, bend, mean, spread }, y) {
    const a = awayFromZero(bend);
    return (Math.log1p(Math.max(((y - low) / span) * Math.expm1(a), -1)) / a - mean) / spread;
  }

  function backward({ low, span, bend, mean, spread }, t) {
    const a = awayFromZero(bend);
    return low + (span * Math.expm1(Math.min((mean + spread * t) * a, 60))) / Math.expm1(a);
  }

  const below = (members, y) => average(members.map(({ warp, mean, deviation }) => (1 + Math.tanh((forward(warp, y) - mean) / deviation / logistic / 2)) / 2));

  function quantile(members, chance) {
    const own = members.map(({ warp, mean, deviation }) => backward(warp, mean + logistic * Math.log(chance / (1 - chance)) * deviation));
    let [low, high] = [Math.min(...own), Math.max(...own)];
    for (let turn = 0; turn < halvings; turn++) {
      const middle = low / 2 + high / 2;
      [low, high] = below(members, middle) < chance ? [middle, high] : [low, middle];
    }
    return low / 2 + high / 2;
  }

  // Predictions.

  const both = (one, other) => (one === 0 || other === 0 ? 0 : one * other);
  const orNull = (number) => (Number.isFinite(number) ? number : null);
  const known = new Map(data.known.map((design) => [String(design.codes), design]));
  const exactOutputs = data.outputs.filter((output) => output.exact);

  function guess(output, design) {
    const [least, most] = [output.limits?.[0] ?? -Infinity, output.limits?.[1] ?? Infinity];
    const result = known.get(String(design.codes))?.results[exactOutputs.indexOf(output)];
    const exact = "tree" in output ? asDecimal(workedOut(output.tree, design.numbers)) : result;
    if (Number.isFinite(exact)) return { interval: [exact, exact, exact], chance: +(least <= exact && exact <= most) };
    if (!output.posterior) return { interval: [NaN, NaN, NaN], chance: output.usualChance ?? NaN, fails: "tree" in output };
    const members = mixture(output.posterior, design.u);
    return { interval: [0.5, 0.025, 0.975].map((chance) => clip(quantile(members, chance), output.reach[0] ?? -Infinity, output.reach[1] ?? Infinity)), chance: Math.max(below(members, most) - below(members, least), 0) };
  }

  function chanceOfWorking(design) {
    const seen = known.get(String(design.codes))?.works;
    if (Number.isFinite(seen)) return seen;
    if (!data.failures) return data.usualChance ?? NaN;
    const members = mixture(data.failures, design.u).map((each) => ({ ...each, deviation: Math.hypot(each.deviation, 1) }));
    return 1 - below(members, 0);
  }

  function predict(values) {
    const design = read(values);
    const guesses = data.outputs.map((output) => guess(output, design));
    const [median, low, high] = [0, 1, 2].map((end) =>
      Object.fromEntries(data.outputs.map(({ name }, i) => [name, orNull(guesses[i].interval[end])])),
    );
    const works = guesses.some((each) => each.fails) ? 0 : chanceOfWorking(design);
    const broken = data.rules.filter(({ tree, tolerance }) => {
      const excess = workedOut(tree, design.numbers);
      return !(tolerance === null ? excess <= 0 : Math.abs(excess) <= tolerance);
    });
    const chances = guesses.filter((_, i) => data.outputs[i].limits).map((each) => each.chance);
    const feasible = chances.reduce(both, broken.length ? 0 : works);
    return { median, low, high, works: orNull(works), feasible: orNull(feasible), broken: [...new Set(broken.map((rule) => rule.label))] };
  }

  predict.active = (values) => Object.fromEntries(data.variables.map((variable) => [variable.name, isActive(variable, values)]));
  return predict;
}
