// The usual hand-written guard: record the key, and insert the row only if the key was new.
import { DAY_MS } from '../../../dist/shared/config/duration.js';

export default function createThenInsert({ insert, documents }) {
  return async (event) => {
    const id = event.payment.transaction_id;
    if (!(await documents.create(id, { expireAt: new Date(Date.now() + DAY_MS) }))) return;
    try {
      await insert(event);
    } catch (error) {
      // So that the redelivery is not taken for a copy.
      await documents.delete(id);
      throw error;
    }
  };
}
