import type { NextConfig } from "next";

const config: NextConfig = {
  // A development server must not spoil the build that `npm start` keeps.
  distDir: process.env.NODE_ENV === "development" ? ".next-dev" : ".next",
  // These read files of their own from disk, or hold native code.
  serverExternalPackages: ["bullmq", "ioredis", "pg", "pino", "@duckdb/node-api"],
  // `npm run lint` checks the types. A user's first start need not wait for that.
  typescript: { ignoreBuildErrors: true },
  poweredByHeader: false,
  devIndicators: false,
  headers: async () => [{ source: "/:path*", headers: [{ key: "x-frame-options", value: "DENY" }] }],
};

export default config;
