import { printable } from '../../shared/text.js';

/** Text that is markup already. All else is escaped on its way into a page. */
export class Markup {
  constructor(readonly text: string) {}
}

type Piece = Markup | string | number | undefined | Piece[];

function textOf(piece: Piece): string {
  if (piece instanceof Markup) return piece.text;
  if (Array.isArray(piece)) return piece.map(textOf).join('');
  return printable(String(piece ?? '')).replace(/[&<>"']/g, (char) => `&#${char.charCodeAt(0)};`);
}

export function markup(literals: TemplateStringsArray, ...pieces: Piece[]): Markup {
  return new Markup(literals.map((literal, index) => literal + textOf(pieces[index])).join(''));
}
