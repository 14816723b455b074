// Numbers as text, and text as numbers.

const grouped = (count) => count.toLocaleString("en");
const counted = (count, noun) => `${grouped(count)} ${noun}${count === 1 ? "" : "s"}`;
const magnitude = (number) => Math.floor(Math.log10(Math.abs(number) || 1));
const tidy = (number) => Number(number.toPrecision(15));

// To so many digits, but never with zeros in place of a whole number's last digits.
function brief(number, digits = 5) {
  const size = Math.abs(number);
  if (size < 1e9 && (Number.isInteger(number) || size >= 10 ** (digits - 1))) return size < 0.5 ? "0" : number.toFixed(0);
  const rounded = Number(number.toPrecision(digits));
  return size < 1e-3 || size >= 1e9 ? rounded.toExponential() : String(rounded);
}

const exact = (number) => brief(number, 15);

// An estimate, whose further digits mean nothing.
const rough = (number, digits = 3) =>
  (Math.abs(number) < 1e4 ? brief(number, digits) : Number(number.toPrecision(digits)).toExponential());

// How many digits of a number it takes to show the first few of a difference.
const digitsFor = (number, difference, few) =>
  (difference > 0 ? Math.min(Math.max(magnitude(number) - magnitude(difference) + few, 1), 15) : few);

// A number to so many digits, rounded by Math.floor or Math.ceil.
function outward(number, toward, digits) {
  const unit = 10 ** (magnitude(number) + 1 - digits);
  return Number(number.toPrecision(digits)) === number ? number : tidy(toward(number / unit) * unit);
}

function rangeText(low, high) {
  const digits = Math.max(digitsFor(Math.max(-low, high), high - low, 2), 3);
  return `${brief(low, digits)} to ${brief(high, digits)}`;
}

function percent(chance) {
  if (chance > 0 && chance < 0.01) return "under 1%";
  return chance < 1 && chance > 0.99 ? "over 99%" : `${Math.round(100 * chance)}%`;
}

const PREFIXES = { p: -12, n: -9, u: -6, µ: -6, μ: -6, m: -3, k: 3, K: 3, M: 6, G: 9 };

// The power of ten that the letters after a number stand for; undefined if that isn't certain.
function powerOf(letters, unit) {
  if (!letters || letters === unit) return 0;
  const [prefix, rest] = [letters[0], letters.slice(1)];
  // In a column of kΩ, 470k may be 470. A lone m may be metres, and a mm² isn't 0.001 m².
  const isClear = rest ? rest === unit && /^\p{L}+$/u.test(unit) : prefix !== "m" && !unit.toLowerCase().startsWith(prefix.toLowerCase());
  return isClear ? PREFIXES[prefix] : undefined;
}

// What digits and marks may mean, the likelier first: 1,250 has two meanings.
function meanings(digits) {
  const readAs = (point, thousands) => {
    const [whole, fraction = "", more] = digits.split(point);
    const isWhole = new RegExp(`^(\\d*|[1-9]\\d{0,2}([${thousands}]\\d{3})+)$`).test(whole);
    const isNumber = isWhole && more === undefined && /^\d*$/.test(fraction) && whole + fraction;
    return isNumber ? [`${whole.replaceAll(thousands, "")}.${fraction}`] : [];
  };
  return [...new Set([...readAs(".", ","), ...readAs(",", ".")])];
}

// What was typed for a column that spans [least, most]: its number or NaN, and what to tell the reader.
function readNumber(text, unit = "", [least, most] = [0, 0]) {
  const bare = (words) => words.replace(/[\s'’_]/g, "").replaceAll("−", "-");
  if (!text.trim()) return { number: NaN, message: "" };
  const [, sign, digits = "", exponent = 0, letters] = bare(text).match(/^([-+]?)([\d.,]+)(?:[eE]([-+]?\d+))?(.*)$/) ?? [];
  const power = powerOf(letters, bare(unit));
  const [likelier, other] = meanings(digits).map((each) => Number(`${sign}${each}e${Number(exponent) + power}`));
  if (!Number.isFinite(likelier)) {
    return { number: NaN, message: `Can't read “${text.trim()}”. Type a number${unit && ` in ${unit}`}, such as 2.5 or 4e-3.` };
  }
  // A reading fits if it is within a factor of ten of the column's values.
  const [smallest, largest] = [Math.max(least, -most, 0), Math.max(-least, most)];
  const fits = (number) => smallest / 10 <= Math.abs(number) && Math.abs(number) <= 10 * largest;
  const number = other !== undefined && fits(other) && !fits(likelier) ? other : likelier;
  const isPlain = !power && number === likelier && (other === undefined || !digits.includes(","));
  return { number, message: isPlain ? "" : `“${text.trim()}” is read as ${exact(number)}${unit && ` ${unit}`}.` };
}

// A number for a box that is read again: with a fourth decimal, 1.255 can't be taken for 1255.
const unmistakable = (number) => String(number).replace(/^-?[1-9]\d{0,2}\.\d{3}$/, "$&0");
