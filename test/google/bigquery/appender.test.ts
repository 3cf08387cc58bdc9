import { protos } from '@google-cloud/bigquery-storage';
import { status } from '@grpc/grpc-js';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { Outage } from '../../../shared/errors.js';
import { BigQueryAppender } from '../../../shared/google/bigquery/appender.js';
import { until } from '../../emulators/processes.mjs';
import { startRelay } from '../../emulators/proxy.mjs';
import { AMPLE_MS, clientsAt, failureOf, grpcStub } from '../stubs.js';

const { AppendRowsRequest } = protos.google.cloud.bigquery.storage.v1;
const field = (name, type) => ({ name, type, description: '' });
const SCHEMA = { name: 'payments', fields: [field('id', 'string'), field('blob', 'bytes')], clusterBy: [] };
const STORED = { appendResult: {} };
const SHORT_MS = 300;

const rowsOf = (...ids) => ids.map((id) => ({ id }));
const rejected = (code, message, rowErrors) => ({ error: { code, message }, rowErrors });
const badRows = (message, ...indexes) =>
  rejected(
    status.INVALID_ARGUMENT,
    'Errors found while processing rows. Please refer to the row_errors field for details. Entity: projects/p',
    indexes.map((index) => ({ index, code: 'FIELDS_ERROR', message })),
  );

/** `answer(ids, call)` gives the reply, or nothing. Each id is short and comes first, so its length is byte 1. */
async function bigQuery(answer = () => STORED) {
  const requests = [];
  const stored = [];
  const calls = [];
  const appendRows = (call) => {
    calls.push(call);
    call.on('data', async (request) => {
      const ids = request.protoRows.rows.serializedRows.map((row) => row.toString('utf8', 2, 2 + row[1]));
      requests.push({ ids, request });
      const reply = await answer(ids, call);
      if (reply?.appendResult) stored.push(...ids);
      if (reply) call.write(reply);
    });
  };
  const stub = await grpcStub('bigQueryWrite', { appendRows });
  const appender = new BigQueryAppender(stub.clients, SCHEMA);
  const append = (...ids) => appender.append(rowsOf(...ids), AMPLE_MS);
  return { ...stub, appender, append, requests, stored, calls };
}

async function expectOutage(appending, certain) {
  const error = await failureOf(appending);
  expect(error).toBeInstanceOf(Outage);
  expect(error.certain).toBe(certain);
  return error;
}

test('appends to the default stream, names it for routing, and keeps its connection', async () => {
  const { append, requests, stored, calls } = await bigQuery();
  expect([await append('a', 'b'), await append(), await append('c')]).toEqual([[], [], []]);
  const stream = 'projects/test-project/datasets/my_pipe/tables/payments/streams/_default';
  expect(stored).toEqual(['a', 'b', 'c']);
  expect(requests.map(({ request }) => [request.writeStream, request.offset])).toEqual(Array(2).fill([stream, null]));
  expect(calls.map(({ metadata }) => metadata.get('x-goog-request-params'))).toEqual([
    [`write_stream=${encodeURIComponent(stream)}`],
  ]);
});

describe('a reply that is no success', () => {
  test.each([
    ['INVALID_ARGUMENT', true],
    ['PERMISSION_DENIED', true],
    ['NOT_FOUND', true],
    ['INTERNAL', false],
    ['ABORTED', false],
    ['RESOURCE_EXHAUSTED', false],
  ])('%s is an outage, certain: %s, whether it is a reply or ends the connection', async (name, certain) => {
    const { append, requests } = await bigQuery(([id], call) =>
      id === 'reply' ? rejected(status[name], 'no') : void call.emit('error', { code: status[name], details: 'no' }),
    );
    for (const id of ['reply', 'end']) expect((await expectOutage(append(id), certain)).message).toContain(name);
    expect(requests.map(({ ids }) => ids)).toEqual([['reply'], ['end']]);
  });

  test('with neither a result nor an error proves nothing', async () => {
    await expectOutage((await bigQuery(() => ({}))).append('a'), false);
  });

  test('does not carry the values that it quotes into the message', async () => {
    const { append } = await bigQuery(() => rejected(status.INVALID_ARGUMENT, 'Bad value: 4111-1111'));
    expect((await failureOf(append('a'))).message).not.toContain('4111');
  });

  test.each([
    "Input schema has more fields than BigQuery schema, extra fields: 'blob'",
    'Invalid proto schema: Row.blob is not defined',
  ])('keeps text that holds no value: %s', async (text) => {
    const { append } = await bigQuery(() => rejected(status.INVALID_ARGUMENT, text));
    expect((await failureOf(append('a'))).message).toContain(`INVALID_ARGUMENT: ${text}`);
  });

  test('for a quota stored nothing, so it is tried again within the time limit', async () => {
    const overQuota = rejected(status.RESOURCE_EXHAUSTED, "Exceeds 'AppendRows throughput' quota, user_id: 1");
    const { append, appender, requests, stored } = await bigQuery(([id]) =>
      id === 'a' && requests.length > 2 ? STORED : overQuota,
    );
    expect([await append('a'), stored, requests.length]).toEqual([[], ['a'], 3]);
    await expectOutage(appender.append(rowsOf('b'), 1500), true);
  });
});

describe('bad rows', () => {
  test('are refused and the rest is sent again, though BigQuery names only one at a time', async () => {
    const { append, stored } = await bigQuery((ids) => {
      const index = ids.findIndex((id) => id.startsWith('bad'));
      return index === -1 ? STORED : badRows(`Invalid value ${ids[index]}`, index);
    });
    expect(await append('a', 'bad1', 'b', 'bad2', 'c')).toEqual([
      { index: 1, cause: 'Invalid value bad1' },
      { index: 3, cause: 'Invalid value bad2' },
    ]);
    expect(await append('bad3')).toEqual([{ index: 0, cause: 'Invalid value bad3' }]);
    expect(stored).toEqual(['a', 'b', 'c']);
  });

  test('give no extra time: the rest is not sent once the limit has passed', async () => {
    const { appender, requests } = await bigQuery(() => {
      const now = vi.spyOn(performance, 'now').mockReturnValue(performance.now() + AMPLE_MS);
      onTestFinished(() => now.mockRestore());
      return badRows('Invalid value', 0);
    });
    await expectOutage(appender.append(rowsOf('bad', 'a'), AMPLE_MS), true);
    expect(requests).toHaveLength(1);
  });

  test('that are not in the request refuse nothing', async () => {
    await expectOutage((await bigQuery(() => badRows('Invalid value', 7))).append('a'), true);
  });
});

describe('a fault of the table', () => {
  const extraField = "Input schema has more fields than BigQuery schema, extra fields: 'blob'";

  test.each([
    ['a column not yet noticed', rejected(status.INVALID_ARGUMENT, extraField)],
    ['a column not yet noticed, as row errors', badRows(extraField, 0, 1)],
    ['an unknown column, as an error of one row', badRows('no such field: blob.', 1)],
    ['a column of another type', badRows('The proto field mismatched with BigQuery field at Row.blob', 0, 1)],
    ['a missing table', rejected(status.NOT_FOUND, 'Requested entity was not found')],
    ['a missing table, as row errors', badRows('Table payments is not found', 0, 1)],
    ['a missing table, whatever its row errors say', { ...badRows('Invalid', 0), error: { code: status.NOT_FOUND } }],
  ])('%s is a certain outage, and the next append connects afresh', async (_, fault) => {
    const { append, stored, calls } = await bigQuery((_ids, call) => (call === calls[0] ? fault : STORED));
    await expectOutage(append('a', 'b'), true);
    expect(await append('a', 'b')).toEqual([]);
    expect(stored).toEqual(['a', 'b']);
  });

  test('a schema update sends no reply to the wrong append', async () => {
    const updatedSchema = { fields: [{ name: 'added', type: 'STRING' }] };
    const release = [];
    const { append, stored } = await bigQuery(async ([id]) => {
      // All three are in flight together, and are answered last first.
      await new Promise((resolve) => {
        release.unshift(resolve);
        if (release.length === 3) release.forEach((each) => each());
      });
      return { ...(id === 'bad' ? badRows('Invalid value', 0) : STORED), updatedSchema };
    });
    const results = await Promise.all([append('bad'), append('a'), append('b')]);
    expect(results).toEqual([[{ index: 0, cause: 'Invalid value' }], [], []]);
    expect(stored.sort()).toEqual(['a', 'b']);
  });
});

describe('size', () => {
  const sized = (id, bytes) => ({ id, blob: Buffer.alloc(bytes) });

  test('requests stay under 10 MB, and only a row that fits in none is refused', async () => {
    const { appender, requests, stored } = await bigQuery();
    const rows = [sized('a', 4e6), sized('b', 4e6), sized('huge', 1e7), sized('c', 4e6), sized('d', 9_999_000)];
    expect(await appender.append(rows, AMPLE_MS)).toEqual([{ index: 2, cause: expect.stringContaining('10 MB') }]);
    expect(stored).toEqual(['a', 'b', 'c', 'd']);
    const sizes = requests.map(({ request }) => AppendRowsRequest.encode(AppendRowsRequest.fromObject(request)).len);
    expect(sizes).toHaveLength(3);
    expect(Math.max(...sizes)).toBeLessThan(1e7);
  });

  test('a failure is not certain once an earlier request was stored', async () => {
    const { appender } = await bigQuery(([id]) => (id === 'a' ? STORED : rejected(status.NOT_FOUND, 'gone')));
    await expectOutage(appender.append([sized('a', 6e6), sized('b', 6e6)], AMPLE_MS), false);
  });
});

describe('the time limit', () => {
  test('ends an unanswered append, cancels it, and leaves later appends their own replies', async () => {
    const { appender, append, calls, requests } = await bigQuery(([id]) => (id === 'slow' ? undefined : STORED));
    await append('warm');
    await expectOutage(appender.append(rowsOf('slow'), SHORT_MS), false);
    await until('the cancellation', () => calls[0].cancelled);
    expect(await append('next')).toEqual([]);
    expect(requests.filter(({ ids }) => ids[0] === 'slow').length).toBeLessThan(2);
  });

  test('ends an append that waits for a connection, which is then never sent', async () => {
    const release = [];
    const { appender, append, requests } = await bigQuery(([id]) =>
      id === 'held' ? new Promise((resolve) => release.push(() => resolve(STORED))) : STORED,
    );
    const held = Array.from({ length: 16 }, () => append('held'));
    await until('every connection to be busy', () => release.length === 16);
    await expectOutage(appender.append(rowsOf('queued'), SHORT_MS), true);
    release.forEach((each) => each());
    await Promise.all([...held, append('last')]);
    expect(requests.flatMap(({ ids }) => ids)).not.toContain('queued');
  });

  test('ends an append while BigQuery is out of reach, and it is not sent when BigQuery is back', async () => {
    const { port, stored } = await bigQuery();
    const relay = await startRelay(String(port));
    onTestFinished(relay.stop);
    const appender = new BigQueryAppender(clientsAt(relay.address.split(':')[1]), SCHEMA);
    relay.cut();
    await expectOutage(appender.append(rowsOf('early'), SHORT_MS), true);
    relay.restore();
    await appender.append(rowsOf('later'), AMPLE_MS);
    expect(stored).toEqual(['later']);
  });
});

// Vitest fails the run on an uncaught error, which is what these did to the client's own writer.
describe('connections', () => {
  test.each(['ABORTED', 'PERMISSION_DENIED', 'OK'])('one closed with %s while idle is replaced', async (name) => {
    const { append, calls, stored, clients } = await bigQuery();
    const opening = vi.spyOn(await clients.bigQueryWrite(SCHEMA.name), 'appendRows');
    await append('a');
    const closed = new Promise((resolve) =>
      opening.mock.results[0].value.on('close', resolve).on('end', resolve).on('error', resolve),
    );
    if (name === 'OK') calls[0].end();
    else calls[0].emit('error', { code: status[name], details: 'Closing the stream because it has been inactive' });
    await closed;
    expect(await append('b')).toEqual([]);
    expect(stored).toEqual(['a', 'b']);
  });

  test('one that has been idle for long is not used again', async () => {
    const { append, calls } = await bigQuery();
    await append('a');
    const now = vi.spyOn(Date, 'now').mockReturnValue(Date.now() + 599_000);
    onTestFinished(() => now.mockRestore());
    await append('b');
    expect(calls).toHaveLength(2);
    await until('the old connection to end', () => calls[0].cancelled);
  });

  test('one that breaks under an append leaves its outcome unknown, and the rows are not sent again', async () => {
    const { port, requests } = await bigQuery(([id]) => (id === 'a' ? void relay.cut() : STORED));
    const relay = await startRelay(String(port));
    onTestFinished(relay.stop);
    const appender = new BigQueryAppender(clientsAt(relay.address.split(':')[1]), SCHEMA);
    await expectOutage(appender.append(rowsOf('a'), AMPLE_MS), false);
    relay.restore();
    await appender.append(rowsOf('b'), AMPLE_MS);
    expect(requests.map(({ ids }) => ids)).toEqual([['a'], ['b']]);
  });

  test('hundreds of appends at once share a few', async () => {
    const { append, calls, stored } = await bigQuery();
    const ids = Array.from({ length: 300 }, (_, index) => String(index));
    await Promise.all(ids.map((id) => append(id)));
    expect(stored.sort()).toEqual(ids.sort());
    expect(calls.length).toBeLessThanOrEqual(16);
  });
});
