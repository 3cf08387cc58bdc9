// The scripts on an empty project. gcloud-redeploy.test.ts covers what they do to a deployment that exists.
import { spawnSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { ROOT, scratch, succeeded } from '../support/cli.js';
import { madeByModule, madeByScript } from './support/as-terraform.js';
import { build, oneStream, PROJECT, rules, sharedFolder } from './support/build.js';
import { FakeProject } from './support/fake-project.js';
import { bash, callTo, changesIn, commandOf, runScript } from './support/gcloud.js';
import { flagProblems, messageProblems } from './support/sdk.js';
import { apply } from './support/terraform.js';
import { has } from './support/tools.js';

/** The same settings, as the module's variables and as the script's flags. */
const VARIABLES = {
  bigquery_location: 'EU',
  firestore_location: 'eur3',
  scheduler_region: 'europe-west3',
  bigtable_zone: 'europe-west1-c',
  bigtable_max_nodes: 5,
  min_instances: 1,
  max_instances: 3,
  notification_channels: [`projects/${PROJECT}/notificationChannels/42`],
  publishers: ['group:senders@example.com'],
  readers: ['user:analyst@example.com'],
  labels: { team: 'data' },
};
const FLAGS = [
  ...'--bigquery-location=EU --firestore-location=eur3 --scheduler-region=europe-west3'.split(' '),
  ...'--bigtable-zone europe-west1-c --bigtable-max-nodes 5 --min-instances 1 --max-instances 3'.split(' '),
  ...'--publisher group:senders@example.com --reader user:analyst@example.com --label team=data'.split(' '),
  `--notification-channel=${VARIABLES.notification_channels[0]}`,
];

describe.runIf(has('shellcheck'))('shellcheck', () => {
  const shellcheck = (cwd, ...files) => spawnSync('shellcheck', ['-x', ...files], { cwd, encoding: 'utf8' });

  test('finds nothing', () => {
    const result = shellcheck(join(ROOT, 'infra/gcloud'), '-P', '.', '--check-sourced', 'deploy.sh', 'teardown.sh');
    expect(result).toMatchObject({ status: 0, stdout: '' });
  });

  test('would notice an unquoted variable', () => {
    expect(shellcheck(scratch({ 'a.sh': '#!/bin/bash\nrm $1\n' }), 'a.sh').stdout).toContain('SC2086');
  });
});

describe.runIf(has('jq'))('the scripts', () => {
  const dir = sharedFolder();
  const otherDir = sharedFolder();
  let out;
  let first;
  let deleted;
  let afterDelete;
  let enterpriseOut;
  let enterprise;

  // Each run starts some hundreds of processes, so the tests share them.
  beforeAll(async () => {
    const project = new FakeProject();
    out = await build(dir, rules(), { claims: 'bigtable' });
    first = succeeded(await runScript(project, out, 'deploy.sh', FLAGS));
    deleted = succeeded(await runScript(project, out, 'teardown.sh', ['--delete-data', 'firstseen']));
    afterDelete = project.state;

    enterpriseOut = await build(otherDir, oneStream(), { claims: 'firestore-enterprise' });
    const switches = ['--no-enable-apis', '--store-routine-logs'];
    enterprise = succeeded(await runScript(new FakeProject(), enterpriseOut, 'deploy.sh', switches));
  });

  describe.runIf(has('terraform', 'tools'))('and the module', () => {
    let module;
    beforeAll(async () => {
      module = madeByModule((await apply(out, { variables: VARIABLES })).resources);
    });

    test('make the same resources, with the same settings', () => {
      expect(module.length).toBeGreaterThan(100);
      expect(madeByScript(first.calls)).toEqual(module);
    });

    test('make the same for Enterprise, with no APIs enabled and no logs excluded', async () => {
      const { resources } = await apply(enterpriseOut, { variables: { enable_apis: false, store_routine_logs: true } });
      expect(madeByScript(enterprise.calls)).toEqual(madeByModule(resources));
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
      expect([...first.calls, ...deleted.calls].flatMap(flagProblems)).toEqual([]);
      // An SDK from before Enterprise had Firestore's own API lacks two flags, and the script then refuses to start.
      expect(enterprise.calls.flatMap(flagProblems).filter((problem) => !problem.endsWith('-data-access'))).toEqual([]);
    });

    test.each(['deploy', 'messages', 'runbook'])('as does docs/%s.md', async (page) => {
      const text = readFileSync(join(ROOT, `docs/${page}.md`), 'utf8').replaceAll('\\\n', '');
      const lines = text.match(/^ *(gcloud|bq) .*/gm);
      const { calls } = await bash(new FakeProject(), ['-c', `PROJECT=p REGION=r\n${lines.join('\n')}`]);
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
    const without = first.calls.filter(({ flags }) => (flags.project ?? flags.project_id) !== PROJECT);
    expect(without.map(commandOf)).toEqual(['bq version', 'gcloud version']);
    expect(callTo(first, 'gcloud functions deploy').flags.source).toBe(join(out, 'function'));
  });

  test.each([
    ['gcloud iam service-accounts create', `bq mk ${PROJECT}:firstseen._deployment`],
    ['gcloud functions deploy', 'bq '],
    ['gcloud functions deploy', 'gcloud bigtable'],
    ['gcloud pubsub subscriptions create', 'gcloud run services add-iam-policy-binding'],
    ['gcloud pubsub topics add-iam-policy-binding', 'gcloud pubsub subscriptions create'],
  ])('run no "%s" until every "%s" is done', (later, earlier) => {
    const commands = changesIn(first);
    const is = (prefix) => (command) => command.startsWith(prefix);
    expect(commands.some(is(earlier))).toBe(true);
    expect(commands.findIndex(is(later))).toBeGreaterThan(commands.findLastIndex(is(earlier)));
  });

  test('leave nothing with --delete-data but a deleted role and a grant in another project', () => {
    // The real service deletes an instance's tables with it.
    const left = Object.values({ ...afterDelete, 'bigtable tables': {} }).flatMap(Object.values);
    expect(left.map(({ role, name, deleted }) => role ?? `${name} ${deleted}`).sort()).toEqual([
      'firstseen_rows true',
      'roles/pubsub.viewer',
    ]);
  });

  test('call nothing in a dry run, and print the commands of a real one', async () => {
    const project = new FakeProject();
    const dry = succeeded(await runScript(project, out, 'deploy.sh', [...FLAGS, '--dry-run']));
    expect(dry.calls).toEqual([]);

    const words = join(scratch(), 'words.sh');
    const printers = ['gcloud', 'bq'].map((tool) => `${tool}() { printf '%s\\0' ${tool} "$@"; printf '\\1'; }`);
    writeFileSync(words, [...printers, dry.stdout].join('\n'));
    const { stdout } = await bash(project, [words]);
    const printed = stdout
      .split('\0\x01')
      .slice(0, -1)
      .map((line) => line.split('\0'));
    expect(printed.map((line) => line.filter((word) => !word.startsWith('--')).join(' '))).toEqual(changesIn(first));
    expect(printed.flat()).toContain(`--view=${first.calls.findLast(({ flags }) => flags.view).flags.view}`);

    const teardown = succeeded(await runScript(project, out, 'teardown.sh', ['--dry-run', '--delete-data=firstseen']));
    expect(teardown).toMatchObject({ calls: [], stdout: expect.stringContaining('firestore databases delete') });
  });

  test.each([
    ['bq', { without: 'bq' }, {}, 'bq is not installed'],
    ['a bq that runs', { fail: 'bq version' }, {}, 'bq is installed, but does not run'],
    ['the alpha component', {}, { components: { core: '1' } }, 'alpha component'],
    ['flags for Enterprise', {}, { databaseHelp: '--edition' }, 'cannot make an Enterprise database'],
  ])('make nothing without %s', async (_, options, tools, complaint) => {
    const result = await runScript(Object.assign(new FakeProject(), tools), enterpriseOut, 'deploy.sh', [], options);
    expect(result).toMatchObject({ status: 2, stderr: expect.stringContaining(complaint) });
    expect(changesIn(result)).toEqual([]);
  });

  test.each([
    ['deploy.sh', ['--project', 'My Project'], '--project must be a project id'],
    ['deploy.sh', ['--region'], '--region must be a region'],
    ['deploy.sh', ['--max-instances', '0'], '--max-instances must be a whole number'],
    ['deploy.sh', ['--notification-channel', 'a@example.com'], '--notification-channel must be'],
    ['deploy.sh', ['--min-instances=3', '--max-instances=2'], 'must not be more than --max-instances'],
    ['deploy.sh', ['--label', 'team=a,b=c'], '--label must be KEY=VALUE'],
    ['deploy.sh', ['--reader', 'user:"a"@example.com'], '--reader must be an IAM member'],
    ['teardown.sh', ['--inherited', 'yes'], '--inherited must be delete or keep'],
    ['deploy.sh', ['--dryrun'], 'there is no option --dryrun'],
    ['teardown.sh', ['--delete-data'], "--delete-data must be given the deployment's name"],
    ['teardown.sh', ['--delete-data', 'other'], 'this build is of the deployment firstseen'],
  ])('%s refuses %j', async (script, flags, complaint) => {
    const result = await runScript(new FakeProject(), out, script, flags);
    expect(result).toMatchObject({ status: 2, stderr: expect.stringContaining(complaint) });
    expect(result.calls.filter(({ words }) => words[0] !== 'version')).toEqual([]);
  });
});
