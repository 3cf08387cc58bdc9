// What the scripts do to a project that holds something already. Each test works on a copy of the project.
import { beforeAll, describe, expect, test } from 'vitest';
import { scratch, succeeded } from '../support/cli.js';
import { build, firstReleaseBuild, oneStream, PROJECT, sharedFolder, SUCCESSOR } from './support/build.js';
import { FakeProject } from './support/fake-project.js';
import { callTo, changesIn, commandOf, runScript } from './support/gcloud.js';
import { flagProblems } from './support/sdk.js';
import { has } from './support/tools.js';

const CHANNEL = `projects/${PROJECT}/notificationChannels/42`;
const DELETE_DATA = ['--delete-data', 'firstseen'];
const ONLY_APIS = [expect.stringMatching(/^gcloud services enable/)];

const rules = (changes, others) => oneStream({ forward: 'clean', ...changes }, others);
const createdOrDeleted = (run) => changesIn(run).filter((command) => / (create|mk|delete|rm)\b/.test(command));
const groupsIn = ({ state }) => Object.keys(state).filter((group) => Object.keys(state[group]).length > 0);

/** Builds `document`, runs a script of that build, and checks its calls against the Cloud SDK's source. */
async function run(project, script, document, { flags, fail, ...options } = {}) {
  const result = await runScript(project, await build(scratch(), document, options), script, flags, { fail });
  if (has('sdk')) expect(result.calls.flatMap(flagProblems)).toEqual([]);
  return result;
}

describe.runIf(has('jq'))('a deployment', () => {
  const dir = sharedFolder();
  const deployed = new FakeProject();
  const copy = () => new FakeProject(deployed.state);
  let first;
  beforeAll(async () => {
    const out = await build(dir, rules({ retention: { dropped: '30d' } }));
    first = succeeded(await runScript(deployed, out, 'deploy.sh', ['--notification-channel', CHANNEL]));
  });

  describe('that gets a new stream, a column and other retention', () => {
    const changes = { columns: { AMOUNT: 'float', currency: 'string' }, retention: { table: '400d' } };
    const nextDir = sharedFolder();
    let project;
    let out;
    let failed;
    let second;
    beforeAll(async () => {
      project = copy();
      out = await build(nextDir, rules(changes, SUCCESSOR));
      failed = await runScript(project, out, 'deploy.sh', [], { fail: 'gcloud functions deploy' });
      second = succeeded(await runScript(project, out, 'deploy.sh', ['--instance-billing', '--label=team=data']));
    });

    test('creates only what is new', () => {
      expect([...createdOrDeleted(failed), ...createdOrDeleted(second)]).toEqual([
        'gcloud pubsub topics create firstseen-payments_v2-dead-letters',
        ...['', '_dropped', '_current'].map((suffix) => `bq mk ${PROJECT}:firstseen.payments_v2${suffix}`),
        'gcloud pubsub subscriptions create firstseen-payments_v2-dead-letters',
        'gcloud pubsub subscriptions create firstseen-payments_v2-push',
      ]);
    });

    test('fails with a failed function, and deploys it and its grant on the next run', () => {
      expect(failed.status).toBe(1);
      expect(failed.stderr).not.toContain('Deployed');
      expect(changesIn(second).filter((command) => /^gcloud (functions|run)/.test(command))).toEqual([
        'gcloud functions deploy firstseen-dedupe',
        'gcloud functions deploy firstseen-reconcile',
        'gcloud run services update firstseen-dedupe',
        'gcloud run services add-iam-policy-binding firstseen-dedupe',
        'gcloud run services add-iam-policy-binding firstseen-reconcile',
      ]);
      expect(callTo(second, 'gcloud run services update').flags).toHaveProperty('no-cpu-throttling');
    });

    test.runIf(has('sdk'))('uses only commands and flags that exist', () => {
      expect([...failed.calls, ...second.calls].flatMap(flagProblems)).toEqual([]);
    });

    test('adds the column, and keeps one that left the rules', () => {
      const { fields } = project.state.bq[`${PROJECT}:firstseen.payments`].schema;
      const before = first.calls.find((call) => commandOf(call) === `bq mk ${PROJECT}:firstseen.payments`).flags.schema;
      expect(fields).toEqual([...before, expect.objectContaining({ name: 'currency' })]);
    });

    test('sets one expiry with a warning, and lifts the other', () => {
      const partitioningOf = (table) => project.state.bq[`${PROJECT}:firstseen.${table}`].timePartitioning;
      expect(partitioningOf('payments')).toEqual({ expirationMs: String(400 * 86_400_000) });
      expect(partitioningOf('payments_dropped')).toEqual({});
      expect(failed.stderr).toContain('deletes the old partitions of payments at once');
      expect(second.stderr).not.toContain('partitions of');
    });

    test("keeps the alerts' channels, gives the dashboard's etag, and adds the label", () => {
      const { policy } = callTo(second, 'gcloud alpha monitoring policies update').flags;
      expect(JSON.parse(policy).notificationChannels).toEqual([CHANNEL]);
      expect(callTo(second, 'gcloud monitoring dashboards update').flags['config-from-file'].etag).toBe('etag-1');
      expect(project.state['pubsub topics'].clean.labels).toEqual({
        team: 'data',
        'firstseen-deployment': 'firstseen',
      });
    });

    test('can then retire the old stream and move its claims, and loses only that subscription', async () => {
      const options = { retire: ['payments'], claims: 'bigtable' };
      const result = succeeded(
        await run(new FakeProject(project.state), 'deploy.sh', rules(changes, SUCCESSOR), options),
      );
      expect(createdOrDeleted(result)).toEqual([
        'gcloud bigtable instances create firstseen-claims',
        'gcloud bigtable tables create claims',
        'gcloud pubsub subscriptions delete firstseen-payments-push',
      ]);
    });
  });

  test.each([
    ["a column's type", rules({ columns: { id: 'integer' } }), {}, 'the rules change the type of id in payments.'],
    ["a stream's topic", rules({ topic: 'elsewhere' }), {}, 'a subscription cannot move'],
    ["a stream's name", { streams: { charges: {} } }, {}, 'firstseen-payments-push would have no stream'],
    ['a key', rules({ key: ['id', 'region'] }), {}, 'the rules change key of payments'],
    ['a key and its subscription at once', rules({}, SUCCESSOR), { retire: ['payments'] }, 'retire payments before'],
    ['the region', rules(), { flags: ['--region=us-east1'] }, 'runs in europe-west1, and cannot move'],
    ['a location', rules(), { flags: ['--bigquery-location=EU'] }, 'is in europe-west1, and cannot move'],
    ['the jobs to a region with none', rules(), { flags: ['--scheduler-region=europe-north9'] }, 'no Cloud Scheduler'],
  ])('refuses to change %s, before changing anything else', async (_, document, options, complaint) => {
    const result = await run(copy(), 'deploy.sh', document, options);
    expect(result).toMatchObject({ status: 2, stderr: expect.stringContaining(complaint) });
    expect(changesIn(result)).toEqual(ONLY_APIS);
  });

  test.each(['bq show', 'gcloud iam service-accounts list', 'gcloud functions list', 'gcloud iam roles update'])(
    'stops when "%s" fails',
    async (fail) => {
      // The other key is let through, since the build has checked it against the project.
      const result = await run(copy(), 'deploy.sh', rules({ key: ['k'] }), { fail, checkedIn: PROJECT });
      expect(result.status).not.toBe(0);
      expect(result.stderr).toContain('UNAVAILABLE');
      expect(commandOf(result.calls.at(-1))).toContain(fail);
    },
  );

  test('is torn down in two steps, and can then be made again', async () => {
    const project = copy();
    const commands = changesIn(succeeded(await run(project, 'teardown.sh', rules())));
    const holders = ['bq', 'firestore databases', 'pubsub subscriptions', 'pubsub topics'];
    expect(groupsIn(project).sort()).toEqual([...holders, 'bindings', 'iam roles', 'iam service-accounts'].sort());
    expect(commands.findLastIndex((each) => each.includes('modify-push-config'))).toBe(
      commands.indexOf('gcloud functions delete firstseen-dedupe') - 1,
    );

    // The record names the topic that has left the rules, and an interrupted run can be repeated.
    await run(project, 'teardown.sh', oneStream(), { flags: DELETE_DATA, fail: 'gcloud firestore databases delete' });
    succeeded(await run(project, 'teardown.sh', oneStream(), { flags: DELETE_DATA }));
    expect(groupsIn(project)).toEqual(['iam roles']);
    const revived = await run(project, 'deploy.sh', rules(), { fail: 'gcloud artifacts repositories create' });
    expect(changesIn(revived)).toContain('gcloud iam roles undelete firstseen_rows');
  });

  test("refuses someone else's topic for a new stream", async () => {
    const project = copy();
    project.state['pubsub topics']['firstseen-refunds'] = { labels: { 'firstseen-deployment': 'firstseen-eu' } };
    const result = await run(project, 'deploy.sh', rules({}, { refunds: {} }));
    expect(result.stderr).toContain('did not make them: topic/firstseen-refunds.');
  });
});

describe.runIf(has('jq'))("someone else's resources of the same names", () => {
  const theirs = {
    bq: { [`${PROJECT}:firstseen`]: {}, [`${PROJECT}:firstseen.invoices`]: {} },
    'artifacts repositories': { firstseen: {} },
    'firestore databases': { firstseen: {} },
    'pubsub topics': { clean: {} },
    'iam service-accounts': {
      build: { email: `firstseen-build@${PROJECT}.iam.gserviceaccount.com`, displayName: 'CI' },
    },
  };
  const NAMED = 'dataset/firstseen repository/firstseen account/firstseen-build database/firstseen topic/clean';

  test('are not adopted', async () => {
    const result = await run(new FakeProject(theirs), 'deploy.sh', rules());
    expect(result).toMatchObject({ status: 2, stderr: expect.stringContaining(NAMED) });
    expect(changesIn(result)).toEqual(ONLY_APIS);
  });

  test('are not deleted', async () => {
    const result = succeeded(await run(new FakeProject(theirs), 'teardown.sh', rules(), { flags: DELETE_DATA }));
    expect(changesIn(result)).toEqual([]);
    expect(result.stderr).toContain(NAMED);
  });
});

describe.runIf(has('jq'))('a deployment of release 0.1.0', () => {
  const dir = sharedFolder();
  // That script took this topic over without a word.
  const released = new FakeProject({ 'pubsub topics': { clean: {} } });
  beforeAll(async () => {
    succeeded(await runScript(released, firstReleaseBuild(dir), 'deploy.sh'));
  });

  test('is upgraded in place, and what it may not have made is deleted only when the user says so', async () => {
    const project = new FakeProject(released.state);
    const upgrade = succeeded(await run(project, 'deploy.sh', rules()));
    expect(upgrade.stderr).toMatch(/predates labels.* topic\/clean/);
    expect(createdOrDeleted(upgrade)).toEqual([
      `bq mk ${PROJECT}:firstseen._deployment`,
      'gcloud logging metrics create firstseen_over_budget',
      'gcloud alpha monitoring policies create',
    ]);

    const refused = await run(project, 'teardown.sh', rules(), { flags: DELETE_DATA });
    expect(refused).toMatchObject({ status: 2, stderr: expect.stringContaining('Add --inherited delete') });
    expect(changesIn(refused)).toEqual([]);

    succeeded(await run(project, 'teardown.sh', rules(), { flags: [...DELETE_DATA, '--inherited', 'keep'] }));
    const kept = ['artifacts repositories', 'bq', 'firestore databases', 'pubsub subscriptions', 'pubsub topics'];
    expect(groupsIn(project).sort()).toEqual([...kept, 'iam roles'].sort());
  });

  test('is recognised by teardown.sh without an upgrade', async () => {
    const project = new FakeProject(released.state);
    succeeded(await run(project, 'teardown.sh', rules(), { flags: [...DELETE_DATA, '--inherited', 'delete'] }));
    expect(groupsIn(project)).toEqual(['iam roles']);
  });
});
