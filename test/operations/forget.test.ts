import { expect, test } from 'vitest';
import { findSubject } from '../../shared/operations/forget/subject.js';
import { NOW, stateWith } from '../reconcile/state.js';
import { dyingAtEachStep, forget } from './support.js';

const ORDERS = {
  key: ['id'],
  time: 'at',
  columns: { id: 'string', email: 'string', n: 'integer' },
  thresholds: { rejected: 1, conflict: 1 },
};

const order = (id, email, rest = {}) => ({ id, email, at: NOW, ...rest });
const ADA = 'ada@example.com';
const BO = 'bo@example.com';

/** How many rows of the table, and how many entries of the ledger, hold this text in any column. */
async function holding(state, text) {
  const count = (table) => `(SELECT COUNT(*) FROM ${table} AS t WHERE contains(t::VARCHAR, '${text}'))`;
  const [counts] = await state.rows(`SELECT ${count('e')}, ${count('e_dropped')}`);
  return counts.map(Number);
}

const forgetIn = (state, subject) => forget(state.engine, state.streams[0], subject);

async function sendCopies(state) {
  await state.send(order('a', ADA), { attributes: { from: ADA } });
  await state.sendEach(
    order('a', ADA),
    order('a', ADA, { n: 2 }),
    order('a', ADA, { n: ADA }),
    Buffer.from(`{"id":"a","email":"${ADA}","n":`),
    Buffer.concat([Buffer.from(`{"id":"a","email":"${ADA}","x":"`), Buffer.from([0xff])]),
    order('ab', BO),
    order('ab', BO, { n: 'a' }),
    Buffer.from(`{"id":"ab","note":"a","email":"${BO}"`),
  );
}

test.each([{ values: ['a'] }, { where: `email=${ADA}` }])(
  '%j erases every copy, rejected ones too, and nothing else, and the checks and counts stay',
  async (subject) => {
    const state = await stateWith({ e: ORDERS });
    await sendCopies(state);
    const before = (await state.run()).streams[0].account.count;
    expect(await holding(state, ADA)).toEqual([1, 5]);

    expect(await forgetIn(state, subject)).toHaveLength(6);
    expect([await holding(state, ADA), await holding(state, BO)]).toEqual([
      [0, 0],
      [1, 2],
    ]);
    expect(await state.rows('SELECT id FROM e_current')).toEqual([['ab']]);
    expect(await state.run()).toMatchObject({ status: 'passed', streams: [{ account: { count: before } }] });

    const erased = await state.rows('FROM e ORDER BY _key');
    expect((await forgetIn(state, subject)).filter(({ isErased }) => !isErased)).toEqual([]);
    await state.sendEach(order('a', ADA), order('a', ADA, { n: 2 }));
    expect([await holding(state, ADA), await state.rows('FROM e ORDER BY _key')]).toEqual([[0, 0], erased]);
  },
);

test('killed at any step and repeated, a search by column leaves nothing', async () => {
  const state = await stateWith({ e: { ...ORDERS, keep: 'latest', orderBy: 'n' } });
  const subject = { where: `email=${ADA}` };
  let id = 0;
  const deaths = await dyingAtEachStep(
    async (wrap) => {
      id++;
      await state.sendEach(order(id, 'old-ada', { n: 1 }), order(id, ADA, { n: 3 }), order(id, 'old-ada', { n: 2 }));
      await forget({ ...state.engine, warehouse: wrap(state.engine.warehouse, 'execute') }, state.stream, subject);
    },
    async () => {
      await forgetIn(state, subject);
      // Each text has a character that no random id or hash can have.
      for (const text of [ADA, 'old-ada']) expect(await holding(state, text)).toEqual([0, 0]);
    },
  );
  expect(deaths).toBe(3);
});

test("a key that two people used loses only the one person's copies", async () => {
  const state = await stateWith({ e: ORDERS });
  await state.sendEach(order('a', ADA), order('a', BO), order('b', BO), order('b', ADA));
  await forgetIn(state, { where: `email=${ADA}` });
  expect([await holding(state, ADA), await holding(state, BO)]).toEqual([
    [0, 0],
    [1, 1],
  ]);
});

test('under keep: latest, no older version shows through or comes back, and a newer one is a new record', async () => {
  const state = await stateWith({ e: { ...ORDERS, keep: 'latest', orderBy: 'n' } });
  const versions = [order('a', ADA, { n: 1 }), order('a', ADA, { n: 2 })];
  await state.sendEach(...versions);
  await forgetIn(state, { values: ['a'] });
  await state.sendEach(...versions);
  expect([(await state.run()).status, await holding(state, ADA), await state.rows('FROM e_current')]).toEqual([
    'passed',
    [0, 0],
    [],
  ]);
  await state.send(order('a', BO, { n: 3 }));
  expect(await state.rows('SELECT email FROM e_current')).toEqual([[BO]]);
});

test('it finds rows that are older than the column, and clears a column that the rules have dropped', async () => {
  const state = await stateWith({ e: { ...ORDERS, columns: { mail: { from: 'email', type: 'string' } } } });
  await state.sendEach(order('a', ADA), order('b', BO, { friend: ADA }));
  await state.changeRules({ columns: { email: 'string' } });
  await forgetIn(state, { where: `email=${ADA}` });
  expect(await state.rows('SELECT mail FROM e ORDER BY 1')).toEqual([[BO], [null]]);
});

test("a change feed's delete is erased though only its old values name the person", async () => {
  const columns = { email: { from: 'after.email', type: 'string' } };
  const state = await stateWith({ e: { key: ['id'], keep: 'latest', orderBy: 'n', deleteWhen: { op: 'd' }, columns } });
  const changes = (id, email) => [
    { id, n: 1, op: 'c', after: { email } },
    { id, n: 2, op: 'd', before: { email, friend: ADA }, after: null },
  ];
  await state.sendEach(...changes('a', ADA), ...changes('b', BO));
  await forgetIn(state, { where: `email=${ADA}` });
  expect([await holding(state, ADA), await holding(state, BO)]).toEqual([
    [1, 0],
    [2, 0],
  ]);
});

test('a raw body is erased too', async () => {
  const state = await stateWith({ e: { format: 'raw', key: ['@attributes.user'] } });
  await state.send(Buffer.from('\xffsecret', 'latin1'), { attributes: { user: 'ada' } });
  expect(await holding(state, 'secret')).toEqual([1, 0]);
  await forgetIn(state, { values: ['ada'] });
  expect(await holding(state, 'secret')).toEqual([0, 0]);
});

test('values are compared by their type, and stay text', async () => {
  const state = await stateWith({ e: ORDERS });
  await state.sendEach(order('a', ADA, { n: 7 }), order('b', "' OR ''='", { n: 70 }), order('c', BO));
  expect(await forgetIn(state, { where: 'n=007' })).toHaveLength(1);
  expect(await forgetIn(state, { where: "email=' OR ''='" })).toHaveLength(1);
  expect(await state.rows('SELECT id FROM e_current')).toEqual([['c']]);
});

test('what could mean other records than were meant is refused', async () => {
  const state = await stateWith({ e: { ...ORDERS, key: ['id', 'n'] } });
  await state.sendEach(order(1, ADA, { n: 2 }), order(2, BO, { n: 1 }));
  const find = (subject) => findSubject({ warehouse: state.engine.warehouse, stream: state.stream }, subject);
  await expect(find({ values: ['1', '2'] })).rejects.toThrow(/FIELD=VALUE/);
  await expect(find({ where: 'mail=x' })).rejects.toThrow(/no column "mail".*id, email, n/);
  await expect(find({ where: 'n=many' })).rejects.toThrow(/the column n needs/);
  await expect(find({ where: 'email=' })).rejects.toThrow(/the column email needs/);
  await expect(find({ where: 'email' })).rejects.toThrow(/COLUMN=VALUE/);
  expect(await find({ values: ['id=1', 'n=2'] })).toHaveLength(1);
});
