export default function instantiate(imports: object): object;
