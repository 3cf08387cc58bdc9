import { counted } from '../../shared/text.js';

const FILES_PER_NOTE = 3;

/** Passes on the readers' notes. One that holds for every part of an export is given for the first few only. */
export class Notes {
  private readonly counts = new Map<string, number>();

  constructor(private readonly show: (text: string) => void) {}

  about(file: string, text: string): void {
    const kind = text.replaceAll(file, '').replace(/"(?:[^"\\]|\\.)*"|\d+/g, '');
    const count = (this.counts.get(kind) ?? 0) + 1;
    this.counts.set(kind, count);
    if (count <= FILES_PER_NOTE) this.show(text);
  }

  finish(): void {
    const held = [...this.counts.values()].reduce((sum, count) => sum + Math.max(count - FILES_PER_NOTE, 0), 0);
    if (held > 0) this.show(`left out ${counted(held, 'more note')} like those above`);
  }
}
