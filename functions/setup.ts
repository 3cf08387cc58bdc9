// Read at start-up, so that a mistake in the rules fails the deployment and not a message.
import { loadRules } from '../shared/config/load.js';
import { checkDeploymentName, DEFAULT_DEPLOYMENT_NAME, ENVIRONMENT, type Deployment } from '../shared/config/names.js';
import { lookupBudgetBytes } from '../shared/dedupe/lookup-budget.js';
import { timingFor } from '../shared/dedupe/timing.js';
import { UsageError } from '../shared/errors.js';

const setting = (name: string) => process.env[name] || undefined;

const project = setting(ENVIRONMENT.project) ?? setting('GOOGLE_CLOUD_PROJECT');
if (project === undefined) throw new UsageError(`set ${ENVIRONMENT.project} to the id of the Google Cloud project`);
const leaseMs = setting(ENVIRONMENT.leaseMs);

export const deployment: Deployment = {
  project,
  name: checkDeploymentName(setting(ENVIRONMENT.name) ?? DEFAULT_DEPLOYMENT_NAME),
};
export const rules = loadRules(setting(ENVIRONMENT.config));
export const timing = timingFor(leaseMs === undefined ? undefined : Number(leaseMs));
export const lookupBudget = lookupBudgetBytes(setting(ENVIRONMENT.lookupBudgetGib));
export const eventStream = setting(ENVIRONMENT.stream);
