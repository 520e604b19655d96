// Package bench measures Signet beside its baselines. Run it with scripts/bench;
// docs/performance.md gives the method of each row.
//
// Each benchmark runs once, times its own rounds and adds rows to one table. A wrong
// answer fails its benchmark, and a missed target fails the run.
package bench
