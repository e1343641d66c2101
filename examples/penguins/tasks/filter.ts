type Group = { species: string; island: string; sex: string };
type Profile = { bill_length_mm: number; bill_depth_mm: number; flipper_length_mm: number; body_mass_g: number };

/** The four means of the chosen group, or {} where no such penguin was measured. */
export function filter({ means, species, island, sex }: Group & { means: (Group & Profile)[] }): Partial<Profile> {
  const row = means.find((each) => each.species === species && each.island === island && each.sex === sex);
  if (!row) return {};
  const { bill_length_mm, bill_depth_mm, flipper_length_mm, body_mass_g } = row;
  return { bill_length_mm, bill_depth_mm, flipper_length_mm, body_mass_g };
}
