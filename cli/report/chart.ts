import type { Hour } from '../../shared/reconcile/account.js';
import { noOutcomes, OUTCOMES, type Outcome } from '../../shared/records/event.js';
import { formatCount } from '../../shared/text.js';
import { markup, type Markup } from './markup.js';

const HOUR_MS = 3_600_000;
const WIDTH = 960;
const HEIGHT = 220;
const MARGIN = { left: 64, right: 56, top: 10, bottom: 26 };
const MAX_BARS = 96;
/** Fewer bars leave their room empty, so that one hour does not fill the chart. */
const MIN_SLOTS = 12;
const MAX_LABELS = 6;

/** The time that one bar covers. */
interface Period {
  hours: number;
  name: string;
}

const CENTURY: Period = { hours: 24 * 36_500, name: '36,500 days' };

const PERIODS: Period[] = [
  { hours: 1, name: 'hour' },
  { hours: 6, name: '6 hours' },
  { hours: 24, name: 'day' },
  { hours: 24 * 7, name: '7 days' },
  { hours: 24 * 30, name: '30 days' },
  { hours: 24 * 365, name: '365 days' },
  { hours: 24 * 3650, name: '3,650 days' },
];

type Counts = Record<Outcome, number>;
const totalOf = (counts: Counts) => OUTCOMES.reduce((total, outcome) => total + counts[outcome], 0);

/** Bars are numbered by the periods since 1970. */
const barOf = ({ hour }: Hour, period: Period) => Math.floor(Date.parse(hour) / HOUR_MS / period.hours);

/** The shortest period that needs few enough bars. */
function periodFor(hours: Hour[]): Period {
  const ends = [...hours.slice(0, 1), ...hours.slice(-1)];
  const fits = (period: Period) => {
    const bars = ends.map((hour) => barOf(hour, period));
    return Math.max(...bars) - Math.min(...bars) < MAX_BARS;
  };
  return PERIODS.find(fits) ?? CENTURY;
}

function countsByBar(hours: Hour[], period: Period): Map<number, Counts> {
  const bars = new Map<number, Counts>();
  for (const hour of hours) {
    const counts = bars.get(barOf(hour, period)) ?? noOutcomes();
    for (const outcome of OUTCOMES) counts[outcome] += hour[outcome];
    bars.set(barOf(hour, period), counts);
  }
  return bars;
}

function labelOf(bar: number, period: Period): string {
  const [day = '', time = ''] = new Date(bar * period.hours * HOUR_MS).toISOString().split('T');
  return period.hours < 24 ? `${day} ${time.slice(0, 5)}` : day;
}

/** Round counts from zero to just above `most`. */
function ticksUpTo(most: number): number[] {
  const power = 10 ** Math.floor(Math.log10(Math.max(1, most / 4)));
  const step = power * ([1, 2, 5].find((factor) => factor * power * 4 >= most) ?? 10);
  return Array.from({ length: Math.ceil(most / step) + 1 }, (_, index) => index * step);
}

const px = (value: number) => value.toFixed(1);

/** Stacked bars of kept and dropped records by event time. `hours` are in order, and there is at least one. */
export function chart(hours: Hour[]): Markup {
  const period = periodFor(hours);
  const bars = countsByBar(hours, period);
  const first = Math.min(...bars.keys());
  const last = Math.max(...bars.keys());
  const ticks = ticksUpTo(Math.max(...[...bars.values()].map(totalOf)));
  const slots = Math.max(MIN_SLOTS, last - first + 1);
  const slotWidth = (WIDTH - MARGIN.left - MARGIN.right) / slots;
  const heightPerRecord = (HEIGHT - MARGIN.bottom - MARGIN.top) / Math.max(...ticks);
  const x = (bar: number) => MARGIN.left + (bar - first) * slotWidth;
  const y = (count: number) => HEIGHT - MARGIN.bottom - count * heightPerRecord;

  const grid = ticks.map(
    (tick) => markup`<line x1="${MARGIN.left}" x2="${WIDTH - MARGIN.right}" y1="${px(y(tick))}" y2="${px(y(tick))}"/>
<text x="${MARGIN.left - 8}" y="${px(y(tick) + 4)}" text-anchor="end">${formatCount(tick)}</text>`,
  );
  const labels: Markup[] = [];
  for (let bar = first; bar <= last; bar += Math.ceil(slots / MAX_LABELS)) {
    const label = labelOf(bar, period);
    labels.push(markup`<text x="${px(x(bar + 0.5))}" y="${HEIGHT - 6}" text-anchor="middle">${label}</text>`);
  }
  const stacks = [...bars].map(([bar, counts]) => {
    const present = OUTCOMES.filter((outcome) => counts[outcome] > 0);
    let stacked = 0;
    const parts = present.map((outcome) => {
      stacked += counts[outcome];
      const height = counts[outcome] * heightPerRecord;
      return markup`<rect class="${outcome}" x="${px(x(bar + 0.1))}" width="${px(slotWidth * 0.8)}" y="${px(y(stacked))}" height="${px(height)}"/>`;
    });
    const told = present.map((outcome) => `${formatCount(counts[outcome])} ${outcome}`).join(', ');
    return markup`<g><title>${labelOf(bar, period)}: ${told}</title>${parts}</g>\n`;
  });
  const legend = OUTCOMES.map((outcome) => {
    const total = hours.reduce((sum, hour) => sum + hour[outcome], 0);
    return markup`<li><i class="${outcome}"></i>${outcome} <b>${formatCount(total)}</b></li>`;
  });
  const caption = `Records kept and dropped per ${period.name} of event time, in UTC`;
  return markup`<figure><figcaption>${caption}</figcaption>
<svg viewBox="0 0 ${WIDTH} ${HEIGHT}" role="img" aria-label="${caption}">${grid}${labels}${stacks}</svg>
<ul class="legend">${legend}</ul></figure>`;
}
