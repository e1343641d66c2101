const PIXEL = "iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAYAAAAfFcSJAAAADUlEQVR42mNk+M9QDwADhgGAWjR9awAAAABJRU5ErkJggg==";

export const draw = ({ rows }) => ({
  plot: { data: [{ type: "bar", y: [rows] }], layout: {} },
  picture: Buffer.from(PIXEL, "base64"),
});
