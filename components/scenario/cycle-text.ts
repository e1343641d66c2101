export function cycleText({ firstDay, lastDay }: { firstDay: string; lastDay: string }): string {
  return new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeZone: "UTC" }).formatRange(
    new Date(firstDay),
    new Date(lastDay),
  );
}
