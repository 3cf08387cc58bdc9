import { join } from 'node:path';
import { homeOf, isInstalled as isToolInstalled } from '../tools/catalog.mjs';

export const LIBRARY = join(homeOf('zetasql'), 'node_modules/@fivetrandevelopers/zetasql/lib');

export const isInstalled = () => isToolInstalled('zetasql');
