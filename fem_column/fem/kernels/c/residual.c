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

enum { OF_FIELDS = 1, OF_THE_REST = 2, OF_ALL = 3 }; /* which rows of a slice are wanted */

static int volume_terms(const Engine *e, const double *u, double *out, int wanted)
{
  const Diversion *d = e->diversion;
  const long first = e->fields * e->owned, last = e->unknowns * e->owned + e->tallies;
  if (wanted & OF_FIELDS) memset(out + first, 0, (last - first) * sizeof *out);
  else memset(out, 0, last * sizeof *out);
  if (wanted & OF_FIELDS) TRY(e->volume(e, u, out));
  if (e->lights && wanted & OF_THE_REST) TRY(e->lights(e, u, out));
  for (long k = 0; k < d->count; k++) {
    out[d->tallies[k]] += d->weights[k] * out[d->rows[k]];
    out[d->rows[k]] = 0;
  }
  return 0;
}

static int add_means(const Engine *e, double *f)
{
  double means[e->means];
  memcpy(means, f + e->unknowns * e->owned + e->tallies - e->means, sizeof means);
  if (e->sum) TRY(e->sum(means, e->means));
  for (long k = 0; k < e->means; k++)
    for (long i = e->averaged[k] * e->owned, end = i + e->owned; i < end; i++) f[i] += e->mass[i] ? 0 : means[k];
  return 0;
}

static void evaluate_patches(const Engine *e, const Patch *first, const double *u)
{
  for (const Patch *p = first; p < e->patches + e->patch_count; p++) evaluate_patch(e, p, p->values, u);
}

static int sum_of_terms(const Engine *e, double t, const double *u, double *f, int wanted)
{
  const long size = e->unknowns * e->owned + e->tallies;
  double *out = e->spill ? e->spill : f;
  TRY(prepare(e, t, u));
  if (e->grid) TRY(volume_terms(e, u, out, wanted));
  else memset(out, 0, (size + (e->spill ? e->unknowns * e->ghosts : 0)) * sizeof *out);
  if (e->assemble) TRY(e->assemble(between_switches(e, t), u, 0));
  evaluate_patches(e, e->grid ? e->patches + 1 : e->patches, u);
  add_pieces(e->pieces, e->piece_count, out);
  if (e->spill) {
    memcpy(f, out, size * sizeof *f);
    TRY(empty_halo(e, f, out + size));
  }
  for (long k = 0; e->capacity && k < e->carried; k++)
    for (long i = 0; i < e->owned; i++) f[k * e->owned + i] /= e->capacity[i];
  return e->means ? add_means(e, f) : 0;
}

int residual(const Engine *e, double t, const double *u, double *f)
{
  return sum_of_terms(e, t, u, f, OF_ALL);
}

/* What one pass leaves undefined is cleared, and found by a later one. */
static int complete_directly(const Engine *e, double t, double *u)
{
  for (long k = 0; k < e->direct_count; k++)
    for (long i = e->direct[k] * e->owned, end = i + e->owned; i < end; i++) u[i] = e->mass[i] || isfinite(u[i]) ? u[i] : 0;
  TRY(sum_of_terms(e, t, u, e->scratch, OF_THE_REST));
  for (long k = 0; k < e->direct_count; k++)
    for (long i = e->direct[k] * e->owned, end = i + e->owned; i < end; i++) u[i] += e->mass[i] ? 0 : e->scratch[i];
  return 0;
}

/* The fixed values of a slice and then, pass by pass, its other unknowns that have no rate. */
int complete(const Engine *e, double t, double *u)
{
  if (e->fixing_count) {
    TRY(prepare(e, t, u));
    evaluate_patches(e, e->patches + 1, u);
    add_pieces(e->fixings, e->fixing_count, u);
  }
  for (long pass = 0; pass < e->passes; pass++) {
    TRY(prepare(e, t, u));
    TRY(e->shading(e, u, u));
    if (e->direct_count) TRY(complete_directly(e, t, u));
  }
  return 0;
}

/* The rates as an explicit step needs them: with none for what `complete` finds. */
int field_rates(const Engine *e, double t, const double *u, double *room, double *f)
{
  memcpy(room, u, e->fields * e->owned * sizeof *u);
  TRY(complete(e, t, room));
  return sum_of_terms(e, t, room, f, OF_FIELDS);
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
