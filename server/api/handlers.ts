import { failingAlerts } from "@/server/alerts/failing-alerts";
import { exportScenario } from "@/server/archives/export-scenario";
import { importScenario } from "@/server/archives/import-scenario";
import { compareScenarios } from "@/server/compare/compare-scenarios";
import { runComparator } from "@/server/compare/run-comparator";
import type { Context } from "@/server/context";
import type { EditorRoute } from "@/server/contracts/editor-routes";
import type { SavedReport } from "@/server/contracts/report-routes";
import { cancelRun } from "@/server/engine/cancel";
import { openRunnable, submitRun } from "@/server/engine/submit";
import { eventStream, type Reader } from "@/server/events/event-stream";
import type { ProjectWatch } from "@/server/events/watch-projects";
import { download } from "@/server/nodes/download-node";
import { resetNode, restoreVersion, setNode } from "@/server/nodes/edit-node";
import { editRows } from "@/server/nodes/edit-rows";
import { listStartingValues } from "@/server/nodes/field-values";
import { listVersions } from "@/server/nodes/history";
import { openTable } from "@/server/nodes/node-files";
import { getDeltaHistory, getModel, getNode, listFiles, previewFile } from "@/server/nodes/read-node";
import { diffRows, getChart, getRows } from "@/server/nodes/read-table";
import { previewUpload, saveUpload, stageUpload, uploadFile } from "@/server/nodes/uploads";
import { previewScenario } from "@/server/previews/preview-scenario";
import { listProjects } from "@/server/project/project-views";
import { comparisonReport, scenarioReport } from "@/server/reports/read-report";
import { reportFile } from "@/server/reports/report-file";
import { explanationOf, studyReport } from "@/server/reports/study-report";
import { jobLog, jobNotebook } from "@/server/runs/job-log";
import { jobPartitions } from "@/server/runs/job-partitions";
import { getOverview, getRunState, listRuns } from "@/server/runs/list-runs";
import { deleteSequence, getCode, getPipeline, getTask, saveSequence } from "@/server/runs/pipeline-details";
import { planRun } from "@/server/runs/plan-run";
import { awaitRun, getJob, getRun } from "@/server/runs/run-views";
import { checkHealth, getSpark, listWorkers, warmSpark } from "@/server/runs/workers";
import { actOnScenarios } from "@/server/scenarios/act-on-scenarios";
import { changeScenario, deleteScenario } from "@/server/scenarios/change-scenario";
import { createScenario } from "@/server/scenarios/create-scenario";
import { duplicateScenario } from "@/server/scenarios/duplicate-scenario";
import { planPipeline } from "@/server/scenarios/plan-pipeline";
import { getScenario, listScenarios } from "@/server/scenarios/read-scenarios";
import { collectGarbage, getStorage } from "@/server/storage/collect-garbage";
import { createStudy, planStudy } from "@/server/studies/create-study";
import { openStudy } from "@/server/studies/design";
import { downloadResult } from "@/server/studies/download-result";
import { endStudy } from "@/server/studies/leases";
import { awaitStudy, deleteStudy, getStudy, listStudies } from "@/server/studies/read-studies";
import { countTrials, downloadTrials, getStudyPicture, listTrials } from "@/server/studies/read-trials";
import { listStudyTables } from "@/server/studies/study-tables";
import { createTrialScenario } from "@/server/studies/trial-scenario";
import { createSweep } from "@/server/sweeps/create-sweep";
import { awaitSweep, downloadSweep, getSweep, listSweeps } from "@/server/sweeps/read-sweeps";
import { profileTable } from "@/server/tables/profile-table";
import type { AccessRoute } from "./access-handlers";
import type { BreakdownRoute } from "./breakdown-handlers";
import type { Handlers } from "./handler-types";
import { helpFile } from "./help";
import { openApiDocument } from "./open-api";
import type { PlanRoute } from "./plan-handlers";
import { bytesOf } from "./read-request";
import { attachment, streamed } from "./responses";
import type { VariantRoute } from "./variant-handlers";

/** Services that outlive a request. */
export type SharedServices = { watch: ProjectWatch; metrics(): Promise<Response> };

const TEXT = "text/plain; charset=utf-8";

/** The handler for each route. */
export function createHandlers(
  ctx: Context,
  { watch, metrics }: SharedServices,
  openReader: () => Reader,
): Omit<Handlers, AccessRoute | EditorRoute | PlanRoute | VariantRoute | BreakdownRoute> {
  const run = (id: string, { wait, outputs }: { wait: boolean; outputs: boolean }, request: Request) =>
    wait ? awaitRun(ctx, id, request.signal, outputs) : getRun(ctx, id, outputs);
  const sweep = async (id: string, wait: boolean, request: Request, only?: string[]) => {
    if (wait) await awaitSweep(ctx, id, request.signal);
    return getSweep(ctx, id, only);
  };
  const study = async (id: string, wait: boolean, request: Request) => {
    if (wait) await awaitStudy(ctx, id, request.signal);
    return getStudy(ctx, id);
  };
  const page = async (saved: SavedReport) => attachment(await reportFile(ctx, saved), "text/html; charset=utf-8");
  return {
    health: () => checkHealth(ctx),
    listProjects: async () => ({ items: await listProjects(ctx.workspace) }),
    getHelp: async ({ query }) => helpFile(ctx.settings.packageDir, query.path),
    getPipeline: ({ params }) => getPipeline(ctx, params.name),
    listStartingValues: ({ params }) => listStartingValues(ctx, params.name),
    getTask: ({ params }) => getTask(ctx, params.name, params.task),
    saveSequence: ({ params, body }) => saveSequence(ctx, params.name, body),
    deleteSequence: ({ params }) => deleteSequence(ctx, params.name, params.sequence),
    getOverview: () => getOverview(ctx),
    getStorage: () => getStorage(ctx),
    collectGarbage: ({ body }) => collectGarbage(ctx, body),
    listWorkers: async () => ({ ...(await listWorkers(ctx)), failingAlerts: await failingAlerts(ctx) }),
    getSpark: ({ query }) => getSpark(ctx, query.pipeline),
    warmSpark: ({ body }) => warmSpark(ctx, body.pipeline, body.only),
    async events({ query, request }) {
      const stream = eventStream(ctx, watch, {
        after: request.headers.get("last-event-id"),
        scenarios: query.scenario,
        reader: openReader(),
      });
      return new Response(stream, { headers: { "content-type": "text/event-stream" } });
    },
    getMetrics: metrics,
    openApi: async () => openApiDocument(),

    createScenario: async ({ body }) => getScenario(ctx, await createScenario(ctx, body)),
    listScenarios: ({ query }) => listScenarios(ctx, query),
    actOnScenarios: ({ body }) => actOnScenarios(ctx, body),
    importScenario: ({ request }) =>
      importScenario(ctx, bytesOf(request)).then(async ({ id, notes }) => ({ ...(await getScenario(ctx, id)), notes })),
    getScenario: ({ params }) => getScenario(ctx, params.id),
    changeScenario: ({ params, body }) => changeScenario(ctx, params.id, body).then(() => getScenario(ctx, params.id)),
    deleteScenario: ({ params, query }) => deleteScenario(ctx, params.id, query),
    duplicateScenario: async ({ params, body }) => getScenario(ctx, await duplicateScenario(ctx, params.id, body)),
    exportScenario: async ({ params }) => attachment(await exportScenario(ctx, params.id), "application/gzip"),
    createSweep: async ({ query, body, request }) => sweep(await createSweep(ctx, body), query.wait, request),
    listSweeps: () => listSweeps(ctx),
    getSweep: ({ params, query, request }) => sweep(params.id, query.wait, request, query.scenario),
    downloadSweep: async ({ params, query }) => attachment(await downloadSweep(ctx, params.id, query.format)),
    compare: ({ query }) => compareScenarios(ctx, query.id ?? []),
    runComparator: ({ params, body, request }) => runComparator(ctx, params.comparator, body, request.signal),

    createStudy: async ({ query, body, request }) => study(await createStudy(ctx, body), query.wait, request),
    planStudy: ({ body }) => planStudy(ctx, body),
    listStudies: ({ query }) => listStudies(ctx, query),
    getStudy: ({ params, query, request }) => study(params.id, query.wait, request),
    async cancelStudy({ params: { id } }) {
      await openStudy(ctx.db, id);
      await endStudy(ctx, id, { status: "canceled" });
      return getStudy(ctx, id);
    },
    deleteStudy: ({ params }) => deleteStudy(ctx, params.id),
    listTrials: ({ params, query }) => listTrials(ctx, params.id, query),
    countTrials: ({ params, query }) => countTrials(ctx, params.id, query.above),
    getStudyPicture: ({ params }) => getStudyPicture(ctx, params.id),
    downloadTrials: async ({ params, query }) =>
      attachment(await (query.of === "result" ? downloadResult : downloadTrials)(ctx, params.id, query.format)),
    listStudyTables: async ({ params }) => ({ items: await listStudyTables(ctx, params.id) }),
    createTrialScenario: async ({ params, body }) => getScenario(ctx, await createTrialScenario(ctx, params.id, body)),

    getReport: ({ params, query }) => scenarioReport(ctx, params.id, query.baseline),
    saveReport: async ({ params, query }) => page({ scenario: await scenarioReport(ctx, params.id, query.baseline) }),
    saveComparison: async ({ query: { id = [], study: explained, differences } }) =>
      page({
        comparison: await comparisonReport(ctx, id),
        explanation: explained === undefined ? undefined : await explanationOf(ctx, explained, id),
        onlyDifferences: differences,
      }),
    saveStudy: async ({ params, query }) => page({ study: await studyReport(ctx, params.id, query.line) }),

    getNode: ({ params }) => getNode(ctx, params),
    setNode: ({ params, body }) => setNode(ctx, params, body),
    resetNode: ({ params, query }) => resetNode(ctx, params, query),
    uploadFile: ({ params, query, request }) => uploadFile(ctx, params, bytesOf(request), query),
    stageUpload: ({ params, query, request }) => stageUpload(ctx, params, bytesOf(request), query.name),
    previewUpload: ({ params, body }) => previewUpload(ctx, params, body.read),
    saveUpload: ({ params, body }) => saveUpload(ctx, params, body),
    getRows: ({ params, query }) => getRows(ctx, { ...params, ...query }, query),
    editRows: ({ params, body }) => editRows(ctx, params, body),
    getProfile: async ({ params, query }) => profileTable(await openTable(ctx, { ...params, ...query }), query),
    getChart: ({ params, query }) => getChart(ctx, { ...params, ...query }, query),
    listFiles: ({ params, query }) => listFiles(ctx, { ...params, ...query }),
    previewFile: ({ params, query }) =>
      previewFile(ctx, { ...params, ...query }, query.name).then(({ body, media }) => streamed(body, media)),
    listVersions: ({ params, query }) => listVersions(ctx, params, query),
    restoreVersion: ({ params, body }) => restoreVersion(ctx, params, body),
    diffRows: ({ params, query }) => diffRows(ctx, params, query),
    getCode: async ({ params }) => streamed(await getCode(ctx, params.hash), TEXT),
    getDeltaHistory: ({ params, query }) => getDeltaHistory(ctx, { ...params, ...query }),
    getModel: ({ params, query }) => getModel(ctx, { ...params, ...query }),
    download: async ({ params, query }) => attachment(await download(ctx, { ...params, ...query }, query)),

    submitRun: async ({ params, query, body, request }) =>
      run(await submitRun(ctx, params.id, body, request.headers.get("idempotency-key") ?? undefined), query, request),
    previewScenario: ({ params, query, body, request }) =>
      previewScenario(ctx, params.id, { ...body, ...query }, request.signal),
    planRun: async ({ params, body }) => planRun(ctx, await openRunnable(ctx, params.id), body),
    planPipeline: ({ params, body }) => planPipeline(ctx, params.name, body),
    listRuns: ({ query }) => listRuns(ctx, query),
    getRun: ({ params, query, request }) => run(params.id, query, request),
    getRunState: ({ params }) => getRunState(ctx, params.id),
    cancelRun: ({ params }) => cancelRun(ctx, params.id).then(() => getRun(ctx, params.id)),
    getPartitions: ({ params }) => jobPartitions(ctx, params.id),
    getJob: ({ params }) => getJob(ctx, params.id),
    getLog: async ({ params, query }) => streamed(await jobLog(ctx, params.id, query), TEXT),
    getNotebook: async ({ params }) =>
      attachment({ fileName: "executed.ipynb", body: await jobNotebook(ctx, params.id) }, "application/x-ipynb+json"),
  };
}
