import { DAY_MS } from '../../shared/config/duration.js';
import { itemsOf, SEQUENCES, type Counts, type Plan } from './plan.js';
import { mix, Random } from './random.js';

interface Draft {
  /** Different for each original of a seed. */
  serial: number;
  seed: number;
  random: Random;
  time: string;
  /** Changes case and spacing in a varied copy, and nothing in any other. */
  vary: (text: string) => string;
}

export interface RecordKind {
  key: string;
  time: string;
  /** The members of the record's JSON object. No value needs escaping, and templates are quicker than objects. */
  members: (draft: Draft) => string;
}

const CURRENCIES = ['USD', 'USD', 'USD', 'EUR', 'EUR', 'GBP', 'CHF', 'CAD'];
const METHODS = ['card', 'card', 'card', 'wallet', 'transfer'];
const STATUSES = ['captured', 'captured', 'captured', 'authorized', 'refunded'];
const COLOURS = ['Amber', 'Azure', 'Coral', 'Indigo', 'Ochre', 'Sepia', 'Teal', 'Umber'];
const SHAPES = ['Circle', 'Cube', 'Helix', 'Hexagon', 'Oval', 'Prism', 'Sphere', 'Square'];
const COUNTRIES = ['BR', 'CA', 'DE', 'FR', 'GB', 'IN', 'JP', 'US'];
/** Payments name the first customers of `generate customers`, so that the two can be joined. */
const PAYING_CUSTOMERS = 500;

const digits = (value: number, width: number) => String(value).padStart(width, '0');
const customerId = (serial: number) => `cus_${digits(serial + 1, 7)}`;

const BYTES = Array.from({ length: 256 }, (_, byte) => byte.toString(16).padStart(2, '0'));
const hex = (word: number) =>
  `${BYTES[word >>> 24]}${BYTES[(word >>> 16) & 255]}${BYTES[(word >>> 8) & 255]}${BYTES[word & 255]}`;

export const RECORD_KINDS = {
  payments: {
    key: 'transaction_id',
    time: 'event_time',
    members: ({ serial, seed, random, time, vary }) =>
      `"transaction_id":"${vary(`txn_${hex(mix(serial ^ mix(seed + 1)))}${hex(mix(seed + 1))}`)}",` +
      `"customer_id":"${customerId(random.below(PAYING_CUSTOMERS))}","merchant":"shop_${digits(random.below(200), 3)}",` +
      `"amount":${1 + random.below(random.pick([20, 100, 1000]))}.${digits(random.below(100), 2)},` +
      `"currency":"${random.pick(CURRENCIES)}","method":"${random.pick(METHODS)}",` +
      `"status":"${random.pick(STATUSES)}","event_time":"${time}"`,
  },
  customers: {
    key: 'email',
    time: 'updated_at',
    members: ({ serial, random, time, vary }) => {
      const name = `${random.pick(COLOURS)} ${random.pick(SHAPES)}`;
      const email = `${name.toLowerCase().replace(' ', '.')}.${serial + 1}@example.com`;
      return (
        `"customer_id":"${customerId(serial)}","name":"${vary(name)}","email":"${vary(email)}",` +
        `"country":"${random.pick(COUNTRIES)}","updated_at":"${time}"`
      );
    },
  },
} satisfies Record<string, RecordKind>;

/** Only there when some copies are late, as nothing else in a file can say when a record was published. */
export const PUBLISHED_FIELD = 'published_at';

const GAP_MS = 100;
const MAX_RETRY_MS = 30_000;

const VARIATIONS: ((text: string) => string)[] = [
  (text) => text.toUpperCase(),
  (text) => `${text.replace(' ', '  ')} `,
  (text) => ` ${text.toUpperCase()}`,
];
const unchanged = (text: string) => text;

/** The records as JSON text. Memory does not grow with their number. */
export function* recordsOf({ members }: RecordKind, plan: Plan, startMs: number, counts: Counts): Generator<string> {
  const { seed } = plan;
  const changes = new Random(seed, SEQUENCES.changes);
  const published = plan.kinds.includes('late');
  for (const { original: serial, kind } of itemsOf(plan, counts)) {
    const random = new Random(seed, serial);
    const retryMs = kind === 'restamped' ? 1 + changes.below(MAX_RETRY_MS) : 0;
    const eventMs = startMs + serial * GAP_MS + random.below(GAP_MS) + retryMs;
    const vary = kind === 'varied' ? changes.pick(VARIATIONS) : unchanged;
    const text = members({ serial, seed, random, time: new Date(eventMs).toISOString(), vary });
    // Later than the default window by at least an hour.
    const delayMs = kind === 'late' ? DAY_MS + 3_600_000 + changes.below(DAY_MS) : 20 + random.below(500);
    yield published ? `{${text},"${PUBLISHED_FIELD}":"${new Date(eventMs + delayMs).toISOString()}"}` : `{${text}}`;
  }
}
