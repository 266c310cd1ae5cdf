// What a script can see of collection: weak references, and a finalization registry.
const registry = new FinalizationRegistry((name) => print("finalized " + name));
const kept = { name: "kept" };
const weak = new WeakRef(kept);

function abandon() {
  const cycle = { name: "cycle" };
  cycle.self = cycle;
  registry.register(cycle, cycle.name);
  registry.register(kept, kept.name);
}

abandon();
collect();
print(weak.deref().name);
