const CONTAINER_CAUSE = /^Failing this attempt\.\s*Diagnostics: (?:\[.*?\])?(.+)/m;

/**
 * When YARN cannot run an application's first container, the first line of its diagnostics gives only an exit code.
 * This appends the cause, such as a full disk, which comes on a later line.
 */
export function withContainerCause(summary: string, diagnostics: string): string {
  const cause = CONTAINER_CAUSE.exec(diagnostics)?.[1]?.trim();
  return cause ? `${summary} (${cause})` : summary;
}
