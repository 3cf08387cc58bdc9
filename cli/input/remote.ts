const URL_START = /^([a-z][a-z\d+]+):\/\//i;

const forShell = (text: string) => (/^[\w@%+=:,./-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`);

/** Where a path is an address such as `gs://bucket/file`: why it cannot be used, and the command that copies it. */
export function remoteProblem(path: string, use: 'read' | 'write'): string | undefined {
  const scheme = URL_START.exec(path)?.[1]?.toLowerCase();
  if (scheme === undefined) return undefined;
  const cause = `firstseen ${use}s only local files`;
  if (scheme !== 'gs') return `it is an address, and ${cause}`;
  const advice =
    use === 'read'
      ? `Fetch it first: gcloud storage cp --recursive ${forShell(path)} .`
      : `Write a file, then copy it: gcloud storage cp FILE ${forShell(path)}`;
  return `it is in Cloud Storage, and ${cause}. ${advice}`;
}
