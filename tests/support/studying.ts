import { expect } from "vitest";
import { extraPackages } from "@/worker/environments/extra-packages";
import type { Rookery } from "./rookery";

export const number = (value: number, more = {}) => ({ type: "number", default: value, ...more });

/** A task that calls the function of the same name in model.py. */
export const calling = (name: string, inputs: string[], outputs: string[], more = {}) => ({
  [name]: { python: `model.py#${name}`, inputs, outputs, ...more },
});

export function studying({ api, ctx }: Rookery) {
  const request = (body) => ({ output: "y", ...(!body.scenario && { pipeline: "p" }), ...body });
  const ended = (body) => api.createStudy({ body: request(body), query: { wait: true } });
  return {
    begin: (body) => api.createStudy({ body: request(body) }),
    plan: (body) => api.planStudy({ body: request(body) }),
    ended,
    /** Runs a study, and shows the cause if it does not complete. */
    async ask(body) {
      const study = await ended(body);
      expect([study.status, study.error]).toEqual(["completed", undefined]);
      // Trials that hit an internal error are retried, which would hide the error.
      expect(await ctx.db.trial.count({ where: { studyId: study.id, tries: { not: 1 } } })).toBe(0);
      return study;
    },
    /** The folder that has SciPy and Optuna. */
    studyPackages: () =>
      extraPackages("studies", ctx.settings, { signal: new AbortController().signal, print() {}, report() {} }),
    trialsOf: async ({ id }) => (await api.listTrials({ id, query: { limit: 10_000 } })).items,
  };
}
