const NOISE =
  /^(\d\d\/\d\d\/\d\d \d\d:\d\d:\d\d (INFO|WARN|DEBUG|TRACE|ERROR) |\tat |\t\.\.\. \d+ more|Using Spark's|Setting (default|Spark) log|To adjust logging|WARNING: (Using incubator|A restricted|A terminally|sun\.misc|Please consider|package sun))/;

/** Whether a line of a log is Spark's or the JVM's own, and so not the task's. */
export function isSparkNoise(line: string): boolean {
  return NOISE.test(line);
}
