/** A name less its case, spaces, underscores and hyphens, in which the headers of one table often differ. */
export function looseName(name: string): string {
  return name
    .normalize('NFKC')
    .toLowerCase()
    .replace(/[\s_-]/g, '');
}
