import type { NextConfig } from "next";

const config: NextConfig = {
  // A development server must not spoil the build that `npm start` keeps.
  distDir: process.env.NODE_ENV === "development" ? ".next-dev" : ".next",
  // These read files of their own from disk, or hold native code.
  serverExternalPackages: ["bullmq", "ioredis", "pg", "pino", "@duckdb/node-api", "better-auth", "prom-client"],
  // `npm run lint` checks the types. A user's first start need not wait for that.
  typescript: { ignoreBuildErrors: true },
  poweredByHeader: false,
  devIndicators: false,
  // Nothing uses the image optimiser, which would fetch what a caller names.
  images: { unoptimized: true },
};

export default config;
