// Counts a claim store's operations at the gRPC stub, below all of firstseen's code.

/** Of documents or rows. `refused` are the writes whose condition failed, and are not among `writes`. */
export const noCounts = () => ({ writes: 0, refused: 0, reads: 0 });

/** Calls `note(request, reply)` after each successful call of a unary method. */
function watchUnary(stub, method, note) {
  const send = stub[method].bind(stub);
  stub[method] = (request, metadata, options, done) =>
    send(request, metadata, options, (error, reply) => {
      if (!error) note(request, reply);
      done(error, reply);
    });
}

function watchStreaming(stub, method, note) {
  const send = stub[method].bind(stub);
  stub[method] = (request, ...rest) => {
    note(request);
    return send(request, ...rest);
  };
}

export function countFirestore(stub, counts) {
  watchUnary(stub, 'batchWrite', (_request, reply) => {
    for (const { code } of reply.status) counts[code === 0 ? 'writes' : 'refused']++;
  });
  watchStreaming(stub, 'batchGetDocuments', ({ documents }) => (counts.reads += documents.length));
}

export function countBigtable(stub, counts) {
  watchUnary(stub, 'mutateRow', () => counts.writes++);
  watchUnary(stub, 'checkAndMutateRow', (request, { predicateMatched }) => {
    const mutations = predicateMatched ? request.trueMutations : request.falseMutations;
    counts[mutations ? 'writes' : 'refused']++;
  });
  watchStreaming(stub, 'readRows', ({ rows }) => (counts.reads += rows.rowKeys.length));
}
