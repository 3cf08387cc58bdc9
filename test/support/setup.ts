// Runs before each test file.
import { SETTINGS } from '../../shared/embedded/database.js';

// Waking DuckDB's other threads costs more than most tests' statements do. Commands that a test spawns still use them.
SETTINGS.threads = '1';
