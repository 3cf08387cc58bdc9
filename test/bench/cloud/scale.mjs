/** BENCH_SCALE=0.1 runs a tenth of the work, to try a benchmark out. Its figures then mean little. */
export const scaled = (count) => Math.ceil(count * Number(process.env.BENCH_SCALE ?? 1));
