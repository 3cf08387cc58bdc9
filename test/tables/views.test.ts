import { expect, test } from 'vitest';
import { parseRules } from '../../shared/config/parse.js';
import { betweenFunctionsOf } from '../../shared/tables/between.js';
import { duckDbSql, googleSql } from '../../shared/tables/sql.js';
import { joinView } from '../../shared/tables/views.js';
import { stateWith } from '../reconcile/state.js';

const VERSIONED = { key: ['id'], time: 'at', keep: 'latest', columns: { id: 'string', v: 'integer' } };
const version = (id, v, day, rest = {}) => ({ id, v, at: `2026-01-${day}`, ...rest });

async function between(state, from, to) {
  return (await state.rows(`SELECT id, v FROM e_between('${from}', '${to}') ORDER BY id`)).join(' ');
}

test('a deleted key is left out of the view, the function and a join, and no older version takes its place', async () => {
  const streams = { e: { ...VERSIONED, deleteWhen: { op: 'd' } } };
  const state = await stateWith(streams);
  const deleted = { op: 'd' };
  await state.sendEach(
    version('a', 1, 10),
    version('a', 2, 11, deleted),
    version('b', 1, 10, deleted),
    version('b', 2, 11),
  );
  const [join] = parseRules({ streams, joins: { j: { from: 'e', to: 'e', match: { id: 'id' } } } }).joins;
  expect(await state.rows('SELECT id FROM e_current')).toEqual([['b']]);
  expect(await state.rows(`SELECT id FROM (${joinView(join, duckDbSql).sql})`)).toEqual([['b']]);
  expect(await between(state, '2026-01-01', '2026-02-01')).toBe('b,2');
  expect(await between(state, '2026-01-10', '2026-01-11')).toBe('');
});

test('the range includes its start and not its end, and may be as wide as time', async () => {
  const state = await stateWith({ e: { ...VERSIONED, keep: 'first' } });
  await state.sendEach(version('a', 1, 10), version('b', 1, 11), version('c', 1, 12));
  expect(await between(state, '2026-01-11', '2026-01-12')).toBe('b,1');
  expect(await state.rows("FROM e_between('0001-01-01', '9999-12-31') ORDER BY id")).toEqual(
    await state.rows('FROM e_current ORDER BY id'),
  );
});

test.each([
  [{}, 30, ''],
  [{ window: '2d' }, 12, ''],
  [{ window: '2d' }, 13, 'a,1'],
  [{ window: 'forever' }, 30, ''],
])('under %j, with a better row on the %ith, the 10th has %j', async (rules, day, expected) => {
  const state = await stateWith({ e: { ...VERSIONED, ...rules } });
  await state.sendEach(version('a', 1, 10), version('a', 2, day));
  expect(await between(state, '2026-01-10', '2026-01-11')).toBe(expected);
  await state.run();
  expect(await between(state, '2026-01-10', '2026-01-11')).toBe('');
});

test('a better row shortly before the range counts too', async () => {
  const state = await stateWith({ e: { ...VERSIONED, keep: 'earliest' } });
  await state.sendEach(version('a', 1, 11), version('a', 2, 10));
  expect(await between(state, '2026-01-11', '2026-01-12')).toBe('');
});

test('a stream may have the name of the function of another', async () => {
  const streams = { e: VERSIONED, e_between: VERSIONED };
  const state = await stateWith(streams);
  await state.send(version('a', 1, 10));
  expect([await between(state, '2026-01-01', '2026-02-01'), await state.rows('FROM e_between')]).toEqual(['a,1', []]);
  const functions = betweenFunctionsOf(parseRules({ streams }), googleSql('p.d'));
  expect(functions.map(({ name }) => name)).toEqual(['e_between_between']);
});

test('a query can use the function in a state that was written without it', async () => {
  const state = await stateWith({ e: VERSIONED });
  await state.send(version('a', 1, 10));
  await state.rows('DROP MACRO TABLE e_between');
  expect((await state.engine.select("SELECT id FROM e_between('2026-01-01', '2026-02-01')")).rows).toEqual([['a']]);
});
