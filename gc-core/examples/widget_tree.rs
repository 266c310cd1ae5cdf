//! A widget tree: parents own their children, and everything else only observes.

use deferred_gc::owner::{Observer, Owner};
use deferred_gc::{Gc, Trace};
use std::cell::RefCell;

#[derive(Trace)]
struct Theme {
    bullet: char,
}

#[derive(Trace)]
struct Widget {
    name: String,
    theme: Gc<Theme>,
    parent: RefCell<Observer<Widget>>,
    children: RefCell<Vec<Owner<Widget>>>,
}

impl Widget {
    fn new(name: &str, theme: &Gc<Theme>) -> Owner<Self> {
        let (parent, children) = Default::default();
        Owner::new(Self { name: name.into(), theme: theme.clone(), parent, children })
    }

    fn me(&self) -> Observer<Self> {
        Observer::from_ref(self).expect("every widget has an owner")
    }

    fn adopt(&self, child: Owner<Self>) -> Observer<Self> {
        let observer = Owner::observe(&child);
        child.parent.replace(self.me());
        self.children.borrow_mut().push(child);
        observer
    }

    /// Takes this widget's owner away from its parent.
    fn detach(&self) -> Option<Owner<Self>> {
        let parent = self.parent.take().lock()?;
        let mut siblings = parent.children.borrow_mut();
        let position = siblings.iter().position(|sibling| std::ptr::eq(&**sibling, self))?;
        Some(siblings.remove(position))
    }

    /// It is called through a lock, so `self` lasts until the caller is done with it.
    fn close(&self) {
        if self.detach().is_none() {
            self.me().dismiss();
        }
        println!("closing {}", self.name);
    }

    fn draw(&self, indent: usize) {
        println!("{:indent$}{} {}", "", self.theme.bullet, self.name);
        self.children.borrow().iter().for_each(|child| child.draw(indent + 2));
    }
}

impl Drop for Widget {
    fn drop(&mut self) {
        println!("destroyed {}", self.name);
    }
}

fn show(focus: &Observer<Widget>) {
    println!("focus: {}", focus.lock().map_or("nothing".into(), |widget| widget.name.clone()));
}

fn main() -> Result<(), &'static str> {
    let open = |widget: &Observer<Widget>| widget.lock().ok_or("the widget is gone");
    let theme = Gc::new(Theme { bullet: '*' });
    let window = Widget::new("window", &theme);
    let toolbar = window.adopt(Widget::new("toolbar", &theme));
    let focus = open(&toolbar)?.adopt(Widget::new("search box", &theme));
    window.draw(0);

    // A dialog that owns itself takes over the search box, and the focus follows.
    let dialog = Owner::into_self_owned(Widget::new("dialog", &theme));
    open(&dialog)?.adopt(open(&focus)?.detach().ok_or("the search box has no parent")?);
    open(&toolbar)?.close();
    show(&focus);

    open(&dialog)?.close();
    show(&focus);
    Ok(())
}
