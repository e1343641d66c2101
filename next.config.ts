import type { NextConfig } from "next";

// Only builds and the development server read this file. cli/services/web-process.ts uses the copy that a build writes.

const isPackaged = process.env.ROOKERY_PACKING === "true";

export default {
  // Neither the development server nor packaging may overwrite the build that `npm start` reuses.
  distDir: process.env.NODE_ENV === "development" ? ".next-dev" : isPackaged ? ".next-package" : ".next",
  // These packages read their own files from disk, contain native code, or are loaded on demand.
  serverExternalPackages: [
    "bullmq",
    "esbuild",
    "ioredis",
    "pg",
    "pino",
    "@duckdb/node-api",
    "better-auth",
    "prom-client",
    "@grpc/grpc-js",
    "protobufjs",
    "@smithy/core",
    "@aws-sdk/client-s3",
    "@aws-sdk/lib-storage",
    "@aws-sdk/s3-request-presigner",
  ],
  // `npm run lint` checks the types. A user's first start need not wait for that.
  typescript: { ignoreBuildErrors: true },
  poweredByHeader: false,
  devIndicators: false,
  // Nothing uses the image optimiser, and it would fetch URLs supplied by the caller.
  images: { unoptimized: true },
  experimental: {
    isrFlushToDisk: false,
    // Most checkouts are built only once, while a user waits, so a build cache would not pay off.
    turbopackFileSystemCacheForBuild: false,
    turbopackSourceMaps: process.env.NODE_ENV === "development",
  },
} satisfies NextConfig;
