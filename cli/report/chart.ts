import type { Hour } from '../../shared/reconcile/account.js';
import { noOutcomes, OUTCOMES, type Outcome } from '../../shared/records/event.js';
import { formatCount } from '../../shared/text.js';
import { markup, type Markup } from './markup.js';

const HOUR_MS = 3_600_000;
const [WIDTH, HEIGHT, LEFT, RIGHT, TOP, BOTTOM] = [960, 220, 64, 56, 10, 26];
const MAX_BARS = 96;
/** Fewer bars leave their room empty, so that one hour does not fill the chart. */
const MIN_SLOTS = 12;
const MAX_LABELS = 6;

const PERIODS: [hours: number, name: string][] = [
  [1, 'hour'],
  [6, '6 hours'],
  [24, 'day'],
  [24 * 7, '7 days'],
  [24 * 30, '30 days'],
  [24 * 365, '365 days'],
  [24 * 3650, '3,650 days'],
];

const CENTURY = [24 * 36_500, '36,500 days'] as const;

type Counts = Record<Outcome, number>;
const totalOf = (counts: Counts) => OUTCOMES.reduce((total, outcome) => total + counts[outcome], 0);

/** The shortest period that needs few enough bars, and each period's counts, by its number since the epoch. */
function barsOf(hours: Hour[]) {
  const periodOf = ({ hour }: Hour, length: number) => Math.floor(Date.parse(hour) / HOUR_MS / length);
  const [earliest, latest] = [hours[0], hours.at(-1)] as [Hour, Hour];
  const fits = ([length]: [number, string]) => periodOf(latest, length) - periodOf(earliest, length) < MAX_BARS;
  const [length, name] = PERIODS.find(fits) ?? CENTURY;
  const bars = new Map<number, Counts>();
  for (const hour of hours) {
    const counts = bars.get(periodOf(hour, length)) ?? noOutcomes();
    for (const outcome of OUTCOMES) counts[outcome] += hour[outcome];
    bars.set(periodOf(hour, length), counts);
  }
  const labelOf = (period: number) => {
    const [day, time = ''] = new Date(period * length * HOUR_MS).toISOString().split('T');
    return length < 24 ? `${day} ${time.slice(0, 5)}` : `${day}`;
  };
  return { bars, name, labelOf, first: periodOf(earliest, length), last: periodOf(latest, length) };
}

/** Round counts from zero to just above `most`. */
function ticksUpTo(most: number): number[] {
  const power = 10 ** Math.floor(Math.log10(Math.max(1, most / 4)));
  const step = power * ([1, 2, 5].find((factor) => factor * power * 4 >= most) ?? 10);
  return Array.from({ length: Math.ceil(most / step) + 1 }, (_, index) => index * step);
}

/** Stacked bars of kept and dropped records by event time. `hours` are in order, and there is at least one. */
export function chart(hours: Hour[]): Markup {
  const { bars, name, labelOf, first, last } = barsOf(hours);
  const ticks = ticksUpTo(Math.max(...[...bars.values()].map(totalOf)));
  const slots = Math.max(MIN_SLOTS, last - first + 1);
  const slot = (WIDTH - LEFT - RIGHT) / slots;
  const x = (period: number) => LEFT + (period - first) * slot;
  const y = (count: number) => HEIGHT - BOTTOM - (count / (ticks.at(-1) as number)) * (HEIGHT - BOTTOM - TOP);
  const px = (value: number) => value.toFixed(1);

  const grid = ticks.map(
    (tick) => markup`<line x1="${LEFT}" x2="${WIDTH - RIGHT}" y1="${px(y(tick))}" y2="${px(y(tick))}"/>
<text x="${LEFT - 8}" y="${px(y(tick) + 4)}" text-anchor="end">${formatCount(tick)}</text>`,
  );
  const labels: Markup[] = [];
  for (let period = first; period <= last; period += Math.ceil(slots / MAX_LABELS)) {
    labels.push(
      markup`<text x="${px(x(period + 0.5))}" y="${HEIGHT - 6}" text-anchor="middle">${labelOf(period)}</text>`,
    );
  }
  const stacks = [...bars].map(([period, counts]) => {
    const present = OUTCOMES.filter((outcome) => counts[outcome] > 0);
    let below = 0;
    const parts = present.map((outcome) => {
      const [bottom, top] = [y(below), y((below += counts[outcome]))];
      return markup`<rect class="${outcome}" x="${px(x(period + 0.1))}" width="${px(slot * 0.8)}" y="${px(top)}" height="${px(bottom - top)}"/>`;
    });
    const told = present.map((outcome) => `${formatCount(counts[outcome])} ${outcome}`).join(', ');
    return markup`<g><title>${labelOf(period)}: ${told}</title>${parts}</g>\n`;
  });
  const legend = OUTCOMES.map((outcome) => {
    const total = hours.reduce((sum, hour) => sum + hour[outcome], 0);
    return markup`<li><i class="${outcome}"></i>${outcome} <b>${formatCount(total)}</b></li>`;
  });
  const caption = `Records kept and dropped per ${name} of event time, in UTC`;
  return markup`<figure><figcaption>${caption}</figcaption>
<svg viewBox="0 0 ${WIDTH} ${HEIGHT}" role="img" aria-label="${caption}">${grid}${labels}${stacks}</svg>
<ul class="legend">${legend}</ul></figure>`;
}
