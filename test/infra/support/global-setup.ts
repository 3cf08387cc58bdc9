// Gives the run a folder for jq's answers, which stand-ins.sh describes.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

export default function setup(project) {
  const folder = mkdtempSync(join(tmpdir(), 'firstseen-test-'));
  project.provide('jqAnswers', folder);
  return () => rmSync(folder, { recursive: true });
}
