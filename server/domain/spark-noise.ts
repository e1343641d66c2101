const NOISE =
  /^(\d\d\/\d\d\/\d\d \d\d:\d\d:\d\d (INFO|WARN|DEBUG|TRACE|ERROR) |\tat |\t\.\.\. \d+ more|Using Spark's|Setting (default|Spark) log|To adjust logging|WARNING: (Using incubator|A restricted|A terminally|sun\.misc|Please consider|package sun))/;

/** Whether a log line comes from Spark or the JVM rather than from the task. */
export function isSparkNoise(line: string): boolean {
  return NOISE.test(line);
}
