export function name({ total, options }) {
  return `${options.label}: ${total}`;
}
