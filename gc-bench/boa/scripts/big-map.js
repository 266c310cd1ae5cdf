// A large Map whose records are replaced one by one.
const scaled = (count) => Math.ceil(count * SIZE);
const [map, keys] = [new Map(), scaled(200000)];
// It is at its full size first, so that no gap is the table's own growth.
for (let key = 0; key < keys; key++) map.set(key, null);

let sum = 0;
for (let step = 0; step < 4 * keys; step++) {
  const key = (step * 7919) % keys;
  sum = (sum + (map.get(key)?.version ?? 0)) % 1000003;
  map.set(key, { version: step, owner: { key } });
  lap();
}
print(sum + " " + map.size);
