import type { Rookery } from "./rookery";

/** Creates and runs the scenarios of `priceFiles`. */
export function varying(r: Rookery) {
  const { api } = r;
  return {
    base: (values = {}, name = "Base") => r.scenario(values, "p", { name, date: "2027-01-15" }),
    variant: async (name: string, parents: { id: string }[], values = {}) =>
      r.handle((await api.createScenario({ body: { name, parents: parents.map(({ id }) => id), values } })).id),
    setRules: ({ id }, rules: object[], node = "prices") => api.setRules({ id, node, body: { rules } }),
    /** Runs the scenario, and returns its margin. */
    async margin(scenario) {
      await scenario.complete();
      return scenario.value("margin");
    },
  };
}
