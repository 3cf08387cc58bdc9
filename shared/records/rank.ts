// A rank is a record's order (see order.ts) and then its delivery. It is a stored format, and sorts as ASCII text.

/** The space sorts before every character of an order, so a shorter order comes first. */
export const rankOf = (order: string, delivery: string): string => `${order} ${delivery}`;

export const orderIn = (rank: string): string => rank.slice(0, rank.indexOf(' '));
