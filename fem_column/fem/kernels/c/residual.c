/* F(t, u) and its derivatives, from the nodal loops of a model and the assembled operators. */

static int scatter(const Engine *e, const double *owned, const double *halo, int back)
{
  Vec from = back ? e->halo_vec : e->owned_vec, to = back ? e->owned_vec : e->halo_vec;
  InsertMode mode = back ? ADD_VALUES : INSERT_VALUES;
  ScatterMode way = back ? SCATTER_REVERSE : SCATTER_FORWARD;
  TRY(VecPlaceArray(e->owned_vec, owned));
  TRY(VecPlaceArray(e->halo_vec, halo));
  TRY(VecScatterBegin(e->scatter, from, to, mode, way));
  TRY(VecScatterEnd(e->scatter, from, to, mode, way));
  TRY(VecResetArray(e->owned_vec));
  return VecResetArray(e->halo_vec);
}

int fill_halo(const Engine *e, const double *u)
{
  return e->scatter ? scatter(e, u, e->halo, 0) : 0;
}

int empty_halo(const Engine *e, double *owned, const double *halo)
{
  return scatter(e, owned, halo, 1);
}

/* A step that ends on a switch must see the coefficients from before the switch. */
static double between_switches(const Engine *e, double t)
{
  return fmin(fmax(t, e->earliest), e->latest);
}

static int prepare(const Engine *e, double t, const double *u)
{
  e->set_scalars(between_switches(e, t), e->constants, e->tables, e->scalars);
  return fill_halo(e, u);
}

static void evaluate_patch(const Engine *e, const Patch *p, NodalLoop *loop, const double *u)
{
  const long n = p->count, owned = e->owned;
  if (!p->nodes) {
    loop(owned, e->scalars, e->tables, p->statics, n, u, owned, p->results, n);
    loop(e->ghosts, e->scalars, e->tables, p->statics + owned, n, e->halo, e->ghosts,
         p->results + owned, n);
    return;
  }
  for (long k = 0; k < e->unknowns; k++)
    for (long i = 0; i < n; i++) {
      long node = p->nodes[i];
      p->gathered[k * n + i] = node < owned ? u[k * owned + node] : e->halo[k * e->ghosts + node - owned];
    }
  loop(n, e->scalars, e->tables, p->statics, n, p->gathered, n, p->results, n);
}

static void add_pieces(const Piece *pieces, long count, double *out)
{
  for (const Piece *p = pieces; p < pieces + count; p++)
    if (p->differences)
      for (long k = 0; k < p->count; k++)
        out[p->to[k]] += p->weights[k] * (p->a[p->at_a[k]] - p->a[p->at_b[k]]) * p->b[p->at_b[k]];
    else if (p->b)
      for (long k = 0; k < p->count; k++) out[p->to[k]] += p->weights[k] * p->a[p->at_a[k]] * p->b[p->at_b[k]];
    else
      for (long k = 0; k < p->count; k++) out[p->to[k]] += p->weights[k] * p->a[p->at_a[k]];
}

int residual(const Engine *e, double t, const double *u, double *f)
{
  const long size = e->unknowns * e->owned + e->tallies;
  double *out = e->spill ? e->spill : f;
  TRY(prepare(e, t, u));
  if (e->stencil) apply_stencil(e, u, out);
  else memset(out, 0, (size + (e->spill ? e->unknowns * e->ghosts : 0)) * sizeof *out);
  if (e->assemble) TRY(e->assemble(between_switches(e, t), u, 0));
  const Patch *first = e->stencil ? e->patches + 1 : e->patches;
  for (const Patch *p = first; p < e->patches + e->patch_count; p++) evaluate_patch(e, p, p->values, u);
  add_pieces(e->pieces, e->piece_count, out);
  if (e->spill) {
    memcpy(f, out, size * sizeof *f);
    TRY(empty_halo(e, f, out + size));
  }
  for (long k = 0; e->capacity && k < e->fields; k++)
    for (long i = 0; i < e->owned; i++) f[k * e->owned + i] /= e->capacity[i];
  return 0;
}

int nodal_slopes(const Engine *e, double t, const double *u)
{
  TRY(prepare(e, t, u));
  for (const Patch *p = e->patches; p < e->patches + e->patch_count; p++)
    evaluate_patch(e, p, p->slopes, u);
  return 0;
}

int jacobian(const Engine *e, double t, const double *u, const Piece *pieces, long count,
             double *entries, long size)
{
  TRY(nodal_slopes(e, t, u));
  if (e->assemble) TRY(e->assemble(between_switches(e, t), u, 1));
  memset(entries, 0, size * sizeof *entries);
  add_pieces(pieces, count, entries);
  return 0;
}

/* The largest magnitude of each unknown on this rank; infinite if a value is not finite. */
void amplitudes(const Engine *e, const double *u, double *largest)
{
  for (long k = 0; k < e->unknowns; k++, u += e->owned) {
    Size top = 0;
    for (long i = 0, n = e->owned; i < n; i++) top = larger(top, u[i]);
    largest[k] = magnitude(top);
  }
}
