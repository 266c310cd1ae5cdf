// Notes in weak maps, which point back at their keys. The keys come and go.
const scaled = (count) => Math.ceil(count * SIZE);
const [notes, seen] = [new WeakMap(), new WeakSet()];
const current = new Array(scaled(20000));

let sum = 0;
for (let id = 0; id < scaled(300000); id++) {
  const old = current[id % current.length];
  if (old) sum = (sum + notes.get(old).subject.id + Number(seen.has(old))) % 1000003;
  const key = (current[id % current.length] = { id });
  notes.set(key, { subject: key });
  if (id % 3 === 0) seen.add(key);
  lap();
}
print(sum);
