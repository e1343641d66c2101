import type { NextConfig } from "next";

// Only a build and the development server read this. cli/services/web-process.ts takes the copy that a build leaves.

const isPackaged = process.env.ROOKERY_PACKING === "true";

export default {
  // Neither a development server nor packing may spoil the build that `npm start` keeps.
  distDir: process.env.NODE_ENV === "development" ? ".next-dev" : isPackaged ? ".next-package" : ".next",
  // These read files of their own from disk, hold native code, or are loaded only on need.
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
  // Nothing uses the image optimiser, which would fetch what a caller names.
  images: { unoptimized: true },
  experimental: {
    isrFlushToDisk: false,
    // Most checkouts are built once, while someone waits.
    turbopackFileSystemCacheForBuild: false,
    turbopackSourceMaps: process.env.NODE_ENV === "development",
  },
} satisfies NextConfig;
