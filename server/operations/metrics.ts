import { Counter, Gauge, Histogram, Registry } from "prom-client";
import type { Context } from "@/server/context";
import { ACTIVE, hasEnded } from "@/server/domain/status";
import { getSpark } from "@/server/runs/workers";

const BUCKETS = [0.01, 0.05, 0.25, 1, 2.5, 10, 30, 120, 600, 3600];

/** Counters cover all workers, since this process started listening. Gauges are read from Postgres at each scrape. */
export function openMetrics(ctx: Context): () => Promise<Response> {
  const { db } = ctx;
  const registry = new Registry();
  const about = (name: string, help: string, ...labelNames: string[]) => ({
    name: `rookery_${name}`,
    help,
    labelNames,
    registers: [registry],
  });
  const runs = new Counter(about("runs_total", "Runs that have ended", "status"));
  const jobs = new Counter(about("jobs_total", "Jobs that have ended", "status"));
  const hits = new Counter(about("cache_hits_total", "Jobs that reused a result"));
  const misses = new Counter(about("cache_misses_total", "Jobs that computed their result"));
  const attempts = new Histogram({
    ...about("attempt_duration_seconds", "How long attempts took", "status"),
    buckets: BUCKETS,
  });
  const depth = new Gauge(about("queue_depth", "Computations that wait for a worker"));
  const age = new Gauge(about("queue_oldest_seconds", "The age of the oldest waiting computation"));
  const running = new Gauge(about("computations_running", "Computations that a worker is running"));
  const active = new Gauge(about("runs_active", "Runs that have not ended"));
  const workers = new Gauge(about("workers", "Workers that are alive"));
  const drivers = new Gauge(about("spark_drivers", "Warm Spark drivers", "state"));

  ctx.notices.subscribe((notice) => {
    if (notice.type === "attempt") attempts.observe({ status: notice.status }, notice.tookMs / 1000);
    if ((notice.type !== "job" && notice.type !== "run") || !hasEnded(notice.status)) return;
    const { type, status } = notice;
    (type === "job" ? jobs : runs).inc({ status });
    if (type === "job" && status === "skipped") hits.inc();
    if (type === "job" && status === "completed") misses.inc();
  });

  return async () => {
    const waiting = await db.computation.aggregate({
      where: { status: "queued" },
      _count: true,
      _min: { createdAt: true },
    });
    depth.set(waiting._count);
    age.set(Math.max(0, Date.now() - (waiting._min.createdAt?.getTime() ?? Date.now())) / 1000);
    running.set(await db.computation.count({ where: { status: "running" } }));
    active.set(await db.run.count({ where: { status: { in: ACTIVE } } }));
    workers.set(await db.worker.count({ where: { expiresAt: { gt: new Date() } } }));
    const spark = await getSpark(ctx);
    for (const state of ["starting", "warm", "busy"])
      drivers.set({ state }, spark.drivers.filter((driver) => driver.state === state).length);
    return new Response(await registry.metrics(), { headers: { "content-type": registry.contentType } });
  };
}
