// Iterators that are abandoned halfway. Each locks its Map until its finalizer has run.
const scaled = (count) => Math.ceil(count * SIZE);
const fresh = (id) => new Map([[0, { id }], [1, { id }], [2, { id }]]);
const shared = fresh(0);

let sum = 0;
for (let id = 0; id < scaled(100000); id++) {
  const own = fresh(id);
  const walk = own.values();
  own.set(3, walk);
  sum = (sum + walk.next().value.id + shared.values().next().value.id) % 1000003;
  shared.set(id % 3, { id });
  lap();
}
print(sum + " " + shared.size);
