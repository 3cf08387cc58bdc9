import { once } from 'node:events';
import { InvalidArgumentError, type Command } from 'commander';
import { DEFAULT_RULES_FILE, loadRules } from '../../shared/config/load.js';
import { addExample } from '../terminal/help.js';

interface Flags {
  config: string;
  state: string;
  port: number;
}

function parsePort(text: string): number {
  if (/^\d{1,5}$/.test(text) && Number(text) <= 65_535) return Number(text);
  throw new InvalidArgumentError('A port is a number from 0 to 65535.');
}

export function define(command: Command): void {
  command
    .summary('take Pub/Sub pushes on this machine')
    .description(
      'Run the real handlers on 127.0.0.1, on the embedded engine: POST /streams/<name> and POST /reconcile.',
    )
    .requiredOption('--state <dir>', 'the state folder, made if need be')
    .option('--config <file>', 'the rules file', DEFAULT_RULES_FILE)
    .option('--port <number>', 'the port; 0 takes any free one', parsePort, 8080)
    .action(serve);
  addExample(
    command,
    `echo 'streams: { orders: { key: [id] } }' > firstseen.yaml`,
    'firstseen serve --state state --port 0 &',
    `until firstseen query 'SELECT COUNT(*) FROM orders' --state state; do sleep 1; done; kill $!; wait`,
  );
}

async function serve({ config, state, port }: Flags): Promise<void> {
  const rules = loadRules(config);
  const { startServer } = await import('../server.js');
  const server = await startServer(rules, state, port);
  const stopped = Promise.race(['SIGINT', 'SIGTERM'].map((signal) => once(process, signal)));
  const routes = rules.streams.map(({ name }) => `  POST ${server.url}/streams/${name}\n`);
  process.stderr.write(`Listening on ${server.url}, with state in ${state}\n${routes.join('')}`);
  await stopped;
  await server.stop();
}
