// Formats numbers and times.

const NOTHING = "–";
const digits = (options) => new Intl.NumberFormat("en", options).format;
const WHOLE = digits({ maximumFractionDigits: 0 });
const BRIEF = digits({ maximumSignificantDigits: 3 });
const EXACT = digits({ maximumSignificantDigits: 13 });
const COMPACT = digits({ notation: "compact", maximumSignificantDigits: 3 });
const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");

export function number(value) {
  if (value == null) return NOTHING;
  const size = Math.abs(value);
  if (size >= 1e15 || (size > 0 && size < 1e-4)) return value.toExponential(2);
  return size >= 100 ? WHOLE(value) : BRIEF(value || 0);
}

export function exact(value) {
  return value == null || /e/.test(number(value)) ? number(value) : EXACT(value || 0);
}

// A row's estimate and its interval at a level, with the digits that tell them apart.
export function estimate(row, name, level) {
  const [low, high] = [row[`lower_${level}`], row[`upper_${level}`]];
  const unit = 10 ** Math.floor(Math.log10(high - low) - 1);
  const spell = (value) =>
    unit > 0 && unit < 1 && Math.abs(value) > 100 * unit
      ? exact(Math.round(value / unit) * unit)
      : number(value);
  return [spell(row[name]), low == null ? null : `${spell(low)} to ${spell(high)}`];
}

export function compact(value) {
  return Math.abs(value) >= 1e5 && Math.abs(value) < 1e15 ? COMPACT(value) : number(value);
}

// Axis labels: short, unless two ticks would then look the same.
export function ticks(values) {
  const short = values.map(compact);
  const rounded = values.some((value) => Math.abs(value) < 1e5 && number(value) !== exact(value));
  return rounded || new Set(short).size < short.length ? values.map(exact) : short;
}

export const percent = (value) => (value == null ? NOTHING : `${compact(value)}%`);

export const counted = (count, one, many = `${one}s`) =>
  `${number(count)} ${count === 1 ? one : many}`;

export function duration(seconds) {
  if (seconds == null) return NOTHING;
  if (seconds < 90) return `${Math.round(seconds)} s`;
  if (seconds < 5400) return `${Math.round(seconds / 60)} min`;
  return seconds < 129600 ? `${Math.round(seconds / 3600)} h` : `${Math.round(seconds / 86400)} d`;
}

// Places times on an axis, and formats them in the data's own time zone, whatever the reader's.
export class Timeline {
  constructor({ kind, every, step, timezone }) {
    Object.assign(this, { kind, every, step, timezone: timezone ?? "UTC" });
    this.numbered = kind === "numbered";
    const options = { timeZone: this.timezone, dateStyle: "short", timeStyle: "medium" };
    this.clock = new Intl.DateTimeFormat("sv-SE", options);
  }

  // Seconds since 1970 for ISO text; a number is a position already.
  position(time) {
    if (typeof time !== "string") return time;
    return Date.parse(/T[\d:.]+$/.test(time) ? `${time}Z` : time) / 1000;
  }

  local(time) {
    const [, year, month, day, clock] = this.clock
      .format(this.position(time) * 1000)
      .match(/(\d+)-(\d+)-(\d+)\D+(.*)/);
    return { year, month: MONTHS[month - 1], day: Number(day), clock };
  }

  text(time) {
    if (time == null) return NOTHING;
    if (this.numbered) return `period ${time}`;
    const { year, month, day, clock } = this.local(time);
    if (this.kind === "months") return `${month} ${year}`;
    if (this.kind === "days") return `${day} ${month} ${year}`;
    return `${day} ${month} ${year}, ${this.step < 60 ? clock : clock.slice(0, 5)}`;
  }

  // Each label gives the larger unit too where that has changed.
  labels(positions, spacing) {
    if (this.numbered) return positions.map(String);
    let previous;
    return positions.map((position) => {
      const { year, month, day, clock } = this.local(position);
      if (spacing >= 360 * 86400) return year;
      let [small, large] = [spacing < 60 ? clock : clock.slice(0, 5), `${day} ${month}`];
      if (spacing >= 86400) [small, large] = [spacing >= 28 * 86400 ? month : large, year];
      const label = large === previous ? small : `${small}\n${large}`;
      previous = large;
      return label;
    });
  }
}
