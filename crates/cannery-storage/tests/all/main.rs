mod damage;
mod memory;
mod model;
mod space;
