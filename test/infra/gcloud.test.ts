import { spawnSync } from 'node:child_process';
import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { ROOT, scratch } from '../support/cli.js';
import { madeByModule, madeByScript } from './support/as-terraform.js';
import { build, ONE_STREAM, PROJECT, rules, sharedFolder } from './support/build.js';
import { commandOf, fakeCloud, isRead } from './support/gcloud.js';
import { flagProblems, messageProblems } from './support/sdk.js';
import { apply } from './support/terraform.js';
import { has } from './support/tools.js';

const CHANNEL = `projects/${PROJECT}/notificationChannels/42`;
const changes = ({ calls }) => calls.filter((call) => !isRead(call)).map(commandOf);
const callTo = ({ calls }, command) => calls.find((call) => commandOf(call).startsWith(command));

function succeeded(result) {
  expect(result.status, result.stderr).toBe(0);
  return result;
}

describe.runIf(has('shellcheck'))('shellcheck', () => {
  const shellcheck = (cwd, ...files) => spawnSync('shellcheck', ['-x', ...files], { cwd, encoding: 'utf8' });

  test('finds nothing', () => {
    const result = shellcheck(join(ROOT, 'infra/gcloud'), '--check-sourced', 'deploy.sh', 'teardown.sh');
    expect(result).toMatchObject({ status: 0, stdout: '' });
  });

  test('would notice an unquoted variable', () => {
    expect(shellcheck(scratch({ 'a.sh': '#!/bin/bash\nrm $1\n' }), 'a.sh').stdout).toContain('SC2086');
  });
});

describe.runIf(has('jq'))('the scripts', { timeout: 300_000 }, () => {
  const dir = sharedFolder();
  const deployedState = join(dir, 'deployed.json');
  let out, first, second, stopped, deleted, revived, afterStop, afterDelete;

  // One deployment's life. Each run starts some hundreds of processes, so the tests share them.
  beforeAll(() => {
    out = build(dir, rules());
    const cloud = fakeCloud(dir);
    const options = ['--bigquery-location=EU', '--firestore-location=eur3', '--max-instances', '3'];
    first = succeeded(cloud.run(out, 'deploy.sh', [...options, '--notification-channel', CHANNEL]));
    cpSync(join(dir, 'state.json'), deployedState);

    const changed = rules();
    changed.streams.payments.columns = { amount: 'numeric', CUSTOMER: 'integer', currency: 'string' };
    changed.streams.refunds = {};
    delete changed.joins;
    const next = build(join(dir, 'bin'), changed);
    second = succeeded(cloud.run(next, 'deploy.sh'));
    stopped = succeeded(cloud.run(next, 'teardown.sh'));
    afterStop = cloud.state();
    deleted = succeeded(cloud.run(next, 'teardown.sh', ['--delete-data', 'firstseen']));
    afterDelete = cloud.state();
    revived = cloud.run(next, 'deploy.sh', [], 'gcloud artifacts');
  }, 900_000);

  /** A copy of the project as the first run left it. */
  function deployedCloud() {
    const copy = scratch();
    const cloud = fakeCloud(copy);
    cpSync(deployedState, join(copy, 'state.json'));
    return cloud;
  }

  describe.runIf(has('terraform', 'tools'))('and the module', () => {
    let module;
    beforeAll(async () => {
      const variables = {
        bigquery_location: 'EU',
        firestore_location: 'eur3',
        max_instances: 3,
        notification_channels: [CHANNEL],
      };
      module = madeByModule((await apply(out, { variables })).resources);
    });

    test('make the same resources, with the same settings', () => {
      expect(module.length).toBeGreaterThan(90);
      expect(madeByScript(first.calls)).toEqual(module);
    });

    test('would be seen to differ by a setting, a flag or a resource', () => {
      const changed = (flags) =>
        first.calls.map((call) =>
          call.flags['ack-deadline'] ? { ...call, flags: { ...call.flags, ...flags } } : call,
        );
      expect(madeByScript(changed({ 'ack-deadline': '10' }))).not.toEqual(module);
      expect(() => madeByScript(changed({ 'retain-acked-messages': true }))).toThrow('has no counterpart');
      expect(madeByScript(first.calls.slice(0, -1))).not.toEqual(module);
    });
  });

  describe.runIf(has('sdk'))("against the Cloud SDK's source", () => {
    test('use only commands and flags that exist', () => {
      const calls = [first, second, stopped, deleted, revived].flatMap((run) => run.calls);
      expect([...new Set(calls.flatMap(flagProblems))]).toEqual([]);
    });

    test.each(['deploy', 'runbook'])('as does docs/%s.md', (page) => {
      const text = readFileSync(join(ROOT, `docs/${page}.md`), 'utf8').replaceAll('\\\n', '');
      const lines = text.match(/^ *(gcloud|bq) .*/gm);
      const { calls } = fakeCloud(scratch()).bash(['-c', `PROJECT=p REGION=r\n${lines.join('\n')}`]);
      expect(calls).toHaveLength(lines.length);
      expect(calls.flatMap(flagProblems)).toEqual([]);
    });

    test.each([
      ['gcloud', 'pubsub topics make t', {}, 'no such command'],
      ['gcloud', 'pubsub subscriptions update s', { topic: 't' }, 'no flag --topic'],
      ['gcloud', 'functions deploy f', { 'ingress-settings': 'internal' }, 'cannot be internal'],
      ['gcloud', 'functions deploy f', { gen2: 'yes' }, 'cannot be yes'],
      ['bq', 'make t', {}, 'no such command'],
      ['bq', 'mk t', { clustering: '_key' }, 'no flag --clustering'],
    ])('would be caught at %s %s %o', (tool, command, flags, complaint) => {
      expect(flagProblems({ tool, words: command.split(' '), flags }).join()).toContain(complaint);
    });

    test.each([
      ['gcloud logging metrics create', 'logging/v2', 'LogMetric'],
      ['gcloud alpha monitoring policies create', 'monitoring/v3', 'AlertPolicy'],
      ['gcloud monitoring dashboards create', 'monitoring/v1', 'Dashboard'],
    ])('give %s only fields that its API has', (command, api, message) => {
      const calls = first.calls.filter((call) => commandOf(call).startsWith(command));
      const bodies = calls.map(({ flags }) => flags['config-from-file'] ?? JSON.parse(flags.policy));
      expect(bodies.flatMap((body) => messageProblems(api, message, body))).toEqual([]);
      const misspelt = JSON.parse(JSON.stringify(bodies[0]).replace(/"(plotType|metricKind|query)"/, '"kind"'));
      expect(messageProblems(api, message, misspelt).join()).toContain('has no field kind');
    });
  });

  test('name the project in every call, and upload the bundle', () => {
    expect(first.calls.filter(({ flags }) => (flags.project ?? flags.project_id) !== PROJECT)).toEqual([]);
    expect(callTo(first, 'gcloud functions deploy').flags.source).toBe(join(out, 'function'));
  });

  test.each([
    ['gcloud functions deploy', 'bq '],
    ['gcloud pubsub subscriptions create', 'gcloud run services add-iam-policy-binding'],
    ['gcloud pubsub topics add-iam-policy-binding', 'gcloud pubsub subscriptions create'],
  ])('run no "%s" until every "%s" is done', (later, earlier) => {
    const [commands, is] = [changes(first), (prefix) => (command) => command.startsWith(prefix)];
    expect(commands.some(is(earlier))).toBe(true);
    expect(commands.findIndex(is(later))).toBeGreaterThan(commands.findLastIndex(is(earlier)));
  });

  test('create, on a second run, only what is new', () => {
    expect(changes(second).filter((command) => / (create|mk|delete|rm)\b/.test(command))).toEqual([
      'gcloud pubsub topics create firstseen-refunds',
      'gcloud pubsub topics create firstseen-refunds-dead-letters',
      ...['refunds', 'refunds_dropped', 'refunds_current'].map((table) => `bq mk ${PROJECT}:firstseen.${table}`),
      'gcloud pubsub subscriptions create firstseen-refunds-dead-letters',
      'gcloud pubsub subscriptions create firstseen-refunds-push',
    ]);
  });

  test('add a column, and keep one that left the rules', () => {
    const schema = (run, verb) => callTo(run, `bq ${verb} ${PROJECT}:firstseen.payments`).flags.schema;
    expect(schema(second, 'update')).toEqual([...schema(first, 'mk'), expect.objectContaining({ name: 'currency' })]);
  });

  test("keep the alerts' channels, and give the dashboard's etag", () => {
    const { policy } = callTo(second, 'gcloud alpha monitoring policies update').flags;
    expect(JSON.parse(policy).notificationChannels).toEqual([CHANNEL]);
    expect(callTo(second, 'gcloud monitoring dashboards update').flags['config-from-file'].etag).toBe('etag-1');
  });

  test.each([
    ["a column's type", { columns: { id: 'integer' } }, 'the rules change the type of id in payments.'],
    ["a stream's topic", { topic: 'elsewhere' }, 'a subscription cannot move'],
  ])('refuse to change %s, before changing anything else', (_, payments, complaint) => {
    const result = deployedCloud().run(build(scratch(), { streams: { payments } }), 'deploy.sh');
    expect(result).toMatchObject({ status: 2, stderr: expect.stringContaining(complaint) });
    expect(changes(result)).toEqual([expect.stringMatching(/^gcloud services enable/)]);
  });

  test.each(['bq show', 'gcloud iam service-accounts list', 'gcloud iam roles update'])(
    'stop when "%s" fails',
    (command) => {
      const result = deployedCloud().run(build(scratch(), { streams: { payments: {} } }), 'deploy.sh', [], command);
      expect(result.status).not.toBe(0);
      expect(result.stderr).toContain('UNAVAILABLE');
      expect(commandOf(result.calls.at(-1))).toContain(command);
    },
  );

  test('tear down what runs, and keep what holds events', () => {
    const left = Object.keys(afterStop).filter((group) => Object.keys(afterStop[group]).length > 0);
    const holders = ['', 'firestore databases', 'pubsub subscriptions', 'pubsub topics'];
    expect(left.sort()).toEqual([...holders, 'iam roles', 'iam service-accounts', 'projects'].sort());
    const commands = changes(stopped);
    expect(commands.findLastIndex((each) => each.includes('modify-push-config'))).toBe(
      commands.indexOf('gcloud functions delete firstseen-dedupe') - 1,
    );
  });

  test('leave nothing with --delete-data, and can then deploy again', () => {
    expect(Object.values(afterDelete).flatMap(Object.values)).toEqual([expect.objectContaining({ deleted: true })]);
    expect(changes(revived)).toContain('gcloud iam roles undelete firstseen_rows');
  });

  test('call nothing in a dry run, and print the commands of a real one', () => {
    const cloud = fakeCloud(scratch());
    const dry = succeeded(cloud.run(out, 'deploy.sh', ['--dry-run']));
    expect(dry.calls).toEqual([]);

    const words = join(scratch(), 'words.sh');
    writeFileSync(
      words,
      `gcloud() { printf '%s\\0' gcloud "$@"; printf '\\1'; }; bq() { printf '%s\\0' bq "$@"; printf '\\1'; }\n${dry.stdout}`,
    );
    const printed = cloud
      .bash([words])
      .stdout.split('\0\x01')
      .slice(0, -1)
      .map((line) => line.split('\0'));
    expect(printed.map((line) => line.filter((word) => !word.startsWith('--')).join(' '))).toEqual(changes(first));
    expect(printed.flat()).toContain(`--view=${first.calls.findLast(({ flags }) => flags.view).flags.view}`);

    const teardown = succeeded(cloud.run(out, 'teardown.sh', ['--dry-run', '--delete-data=firstseen']));
    expect(teardown).toMatchObject({ calls: [], stdout: expect.stringContaining('firestore databases delete') });
  });

  test.each([
    ['deploy.sh', ['--project', 'My Project'], '--project must be a project id'],
    ['deploy.sh', ['--region'], '--region must be a region'],
    ['deploy.sh', ['--max-instances', '0'], '--max-instances must be a whole number'],
    ['deploy.sh', ['--notification-channel', 'a@example.com'], '--notification-channel must be'],
    ['deploy.sh', ['--dryrun'], 'there is no option --dryrun'],
    ['teardown.sh', ['--delete-data'], "--delete-data must be given the deployment's name"],
    ['teardown.sh', ['--delete-data', 'other'], 'this build is of the deployment firstseen'],
  ])('%s refuses %j', (script, flags, complaint) => {
    const result = fakeCloud(scratch()).run(build(scratch(), ONE_STREAM()), script, flags);
    expect(result).toMatchObject({ status: 2, calls: [], stderr: expect.stringContaining(complaint) });
  });
});
