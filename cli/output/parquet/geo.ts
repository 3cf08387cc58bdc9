import { isDeepStrictEqual } from 'node:util';
import { z } from 'zod';
import type { Source } from '../../input/source.js';

/** The parts of GeoParquet's metadata that describe one file's rows. The rest must agree between files. */
const METADATA = z.looseObject({
  columns: z.record(
    z.string(),
    z.looseObject({ geometry_types: z.array(z.string()).default([]), bbox: z.array(z.number()).optional() }),
  ),
});

/** The GeoParquet metadata for a file of these inputs' rows. A bounding box may be larger than the kept rows need. */
export function geoMetadata(sources: Source[]): string | undefined {
  const texts = new Set(sources.flatMap(({ parquet }) => parquet?.geo ?? []));
  if (texts.size < 2) return [...texts][0];
  return JSON.stringify([...texts].map((text) => METADATA.parse(JSON.parse(text))).reduce(merged));
}

type Metadata = z.infer<typeof METADATA>;

function merged(first: Metadata, second: Metadata): Metadata {
  const columns = { ...second.columns, ...first.columns };
  for (const [name, one] of Object.entries(first.columns)) {
    const other = second.columns[name];
    if (!other) continue;
    if (['encoding', 'crs', 'edges', 'epoch'].some((member) => !isDeepStrictEqual(one[member], other[member]))) {
      throw new Error('the inputs differ in the coordinate system or the encoding of their geometry');
    }
    // An empty list stands for any type.
    const isKnown = one.geometry_types.length > 0 && other.geometry_types.length > 0;
    const types = isKnown ? [...new Set([...one.geometry_types, ...other.geometry_types])] : [];
    // The box is optional, and two boxes that may cross the antimeridian have no plain union.
    columns[name] = { ...one, geometry_types: types, bbox: undefined };
  }
  return { ...first, columns };
}
