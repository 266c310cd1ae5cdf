// Huge doubly linked lists that die, each as one cycle, while the program goes on.
const scaled = (count) => Math.ceil(count * SIZE);

function list(length) {
  let head = { value: 0, next: null, previous: null };
  for (let value = 1; value < length; value++) {
    head = head.previous = { value, next: head, previous: null };
    lap();
  }
  return head;
}

let sum = 0;
for (let round = 0; round < 3; round++) {
  sum += list(scaled(400000)).value;
  for (let step = 0; step < scaled(100000); step++) {
    sum = (sum + [step, round].length) % 1000003;
    lap();
  }
}
print(sum);
